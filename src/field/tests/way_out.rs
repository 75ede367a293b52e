//! Vehicles that cannot simply fly home.

use super::*;
use crate::surroundings::{Surroundings, across};
use crate::vehicle::Command::Return;

const FAR: [f64; 3] = [0.0, 2000.0, 10.0];

fn wall(ceiling: f64) -> Value {
    json!({ "id": "wall", "polygon": [[-900, 40], [900, 40], [900, 60], [-900, 60]], "ceiling": ceiling })
}

fn site() -> Value {
    json!({ "id": "site", "kind": "keep_in", "polygon": [[-200, -99], [200, -99], [200, 2100], [-200, 2100]] })
}

fn disc(y: f64, radius: f64) -> Value {
    json!({ "id": "disc", "circle": { "position": [0, y], "radius": radius } })
}

impl Fleet {
    /// One vehicle is 150 m out on its way to a far task, and any others stand on their pads.
    fn outbound(pads: &[[f64; 2]], more: Value) -> Self {
        let mut fleet = Self::with("trade", pads, &[FAR], more);
        fleet.order(0, OrderKind::Launch);
        fleet.run_until(|fleet| fleet.vehicles[0].state.position.y > 150.0);
        fleet
    }

    /// Returns where vehicle 0 came down.
    fn land(&mut self) -> Vec3 {
        self.run_until(|fleet| fleet.stage(0) == FlightStage::Landed);
        println!(
            "it landed at {}: {}",
            self.vehicles[0].state.position.transpose(),
            self.incident()
        );
        self.vehicles[0].state.position
    }

    fn incident(&self) -> &str {
        self.agents[0].member.report.aircraft.incident.as_deref().unwrap_or_default()
    }

    fn is_home(&self) -> bool {
        self.agents[0].member.report.log.home_at.is_some()
    }

    #[track_caller]
    fn assert_no_breach(&self) {
        let zones = self.agents[0].member.agent.airspace().zones();
        for point in &self.vehicles[0].track[self.zones_changed_at..] {
            assert!(!zones.iter().any(|zone| zone.forbids(*point)), "{point:?}");
        }
    }
}

#[test]
fn with_its_pad_in_a_new_zone_it_lands_beside_that_however_it_came_to_be_going_home() {
    let prompts: [fn(&mut Fleet); 3] = [
        |_| {},
        |fleet| fleet.order(0, OrderKind::Return),
        |fleet| fleet.vehicles[0].telemetry.battery = Some(0.2),
    ];
    // The second zone is under the point at which the way home ends.
    for zone in [disc(0.0, 30.0), with(disc(0.0, 30.0), json!({ "ceiling": 2 }))] {
        for prompt in prompts {
            let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({}));
            fleet.add_zone(zone.clone());
            fleet.run(2.0);
            assert_says(
                fleet.agents[0].member.report.aircraft.warnings.concat(),
                &["closed", "disc"],
            );
            prompt(&mut fleet);
            assert!((30.0..45.0).contains(&fleet.land().norm()) && !fleet.is_home());
            assert_says(fleet.incident(), &["closed by zone \"disc\"", "m from its pad"]);
            fleet.assert_no_breach();
        }
    }
}

#[test]
fn behind_a_wall_it_passes_over_if_it_may_go_so_high_and_otherwise_lands_at_its_foot() {
    for (ceiling, is_home) in [(20.0, true), (80.0, false)] {
        let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({ "zones": [site()] }));
        fleet.add_zone(wall(ceiling));
        let spot = fleet.land();
        assert_eq!(fleet.is_home(), is_home, "{}", fleet.incident());
        assert!(
            if is_home { spot.norm() < 1.0 } else { (60.0..85.0).contains(&spot.y) },
            "{spot:?}"
        );
        assert_says(fleet.incident(), &["closed by zone \"wall\""]);
        fleet.assert_no_breach();
    }
}

#[test]
fn a_diversion_ends_when_the_zone_is_lifted() {
    let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({}));
    let zone = fleet.add_zone(disc(0.0, 30.0));
    fleet.order(0, OrderKind::Return);
    fleet.run_until(|fleet| fleet.incident().contains("so it lands"));
    fleet.publish(&MissionEvent::zone_removed(zone));
    assert!(fleet.land().norm() < 1.0 && fleet.is_home());
    assert_says(fleet.incident(), &["was closed", "found a way"]);
}

#[test]
fn with_no_ground_left_to_land_on_it_lands_all_the_same_and_names_the_zone() {
    let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({ "zones": [site()] }));
    fleet.add_zone(with(disc(0.0, 5000.0), json!({ "ceiling": 1 })));
    fleet.vehicles[0].telemetry.battery = Some(0.2);
    fleet.land();
    assert_says(fleet.incident(), &["battery is low", "no better place", "in zone \"disc\""]);
}

#[test]
fn it_does_not_land_on_a_vehicle_that_has_taken_its_pad() {
    for (world, gap) in
        [(json!({}), 3.0), (json!({ "separation": 4 }), 4.0), (json!({ "separation": 10 }), 10.0)]
    {
        let mut fleet = Fleet::outbound(&[[0.0, 0.0], [40.0, 0.0]], json!({ "world": world }));
        fleet.vehicles[1].state.position = Vec3::x();
        fleet.order(0, OrderKind::Return);
        assert!((gap..30.0).contains(&across(fleet.land(), Vec3::x())) && !fleet.is_home());
        assert_says(fleet.incident(), &["taken by \"d1\"", "m from its pad"]);
    }
}

#[test]
fn it_lands_on_its_own_pad_just_over_a_separation_from_a_parked_vehicle() {
    let world = json!({ "world": { "separation": 10 } });
    let mut fleet = Fleet::outbound(&[[0.0, 0.0], [10.6, 0.0]], world);
    fleet.order(0, OrderKind::Return);
    assert!(fleet.land().norm() < 0.5 && fleet.is_home());
    assert_eq!(fleet.incident(), "");
}

#[test]
fn when_another_holds_the_only_gap_it_waits_and_then_lands_and_sooner_on_a_low_battery() {
    let lane = [
        [-30, -30],
        [60, -30],
        [60, 30],
        [9, 30],
        [9, 90],
        [60, 90],
        [60, 2100],
        [-60, 2100],
        [-60, 90],
        [-9, 90],
        [-9, 30],
        [-30, 30],
    ];
    let more = json!({ "world": { "separation": 10 }, "zones": [with(site(), json!({ "polygon": lane }))] });
    let waits = [0.9, 0.2].map(|battery| {
        let mut fleet = Fleet::outbound(&[[0.0, 0.0], [40.0, 0.0]], more.clone());
        fleet.vehicles[1].state.position = Vec3::new(0.0, 60.0, 7.0);
        fleet.vehicles[0].telemetry.battery = Some(battery);
        fleet.order(0, OrderKind::Return);
        let began = fleet.now;
        assert!(fleet.land().y > 70.0);
        assert_says(fleet.incident(), &["blocked by \"d1\"", "m from its pad"]);
        fleet.assert_no_breach();
        fleet.now - began
    });
    assert!(waits[1] + 40.0 < waits[0], "{waits:?}");
}

#[test]
fn a_battery_that_would_not_last_the_way_home_lands_it_early() {
    for (seconds_left, is_home) in [(60.0, false), (600.0, true)] {
        let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({}));
        fleet.run_until(|fleet| fleet.vehicles[0].state.position.y > 900.0);
        fleet.vehicles[0].telemetry.battery = Some(0.25);
        fleet.vehicles[0].drain = 0.25 / seconds_left;
        fleet.land();
        assert!(fleet.vehicles[0].telemetry.battery > Some(0.0));
        assert_eq!(
            (fleet.is_home(), fleet.incident().contains("would not last")),
            (is_home, !is_home)
        );
    }
}

#[test]
fn on_a_low_battery_with_no_position_it_is_landed() {
    let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({}));
    fleet.vehicles[0].has_fix = false;
    fleet.run(20.0);
    assert!(fleet.stage(0) == FlightStage::Silent && fleet.vehicles[0].state.velocity.norm() < 0.1);
    fleet.vehicles[0].telemetry.battery = Some(0.2);
    fleet.land();
    assert_says(fleet.incident(), &["battery is low", "position is unknown"]);
}

#[test]
fn its_autopilot_is_asked_to_return_only_if_that_would_break_no_zone() {
    // The vehicle flies at 10 m, and would return at 30 m.
    for (heights, may_return) in
        [(json!({}), false), (json!({ "floor": 25 }), false), (json!({ "floor": 45 }), true)]
    {
        let mut fleet =
            Fleet::outbound(&[[0.0, 0.0]], json!({ "zones": [with(disc(70.0, 20.0), heights)] }));
        // A gust carries it off, and after that it follows again.
        fleet.vehicles[0].is_stuck = true;
        fleet.run_until(|fleet| !fleet.incident().is_empty());
        fleet.vehicles[0].is_stuck = false;
        assert!(fleet.land().norm() < 1.0 && fleet.is_home());
        assert_eq!(fleet.vehicles[0].commands.contains(&Return), may_return);
        fleet.assert_no_breach();
    }
}

#[test]
fn an_agent_that_stops_leaves_its_vehicle_at_rest_unless_it_must_come_down() {
    let behind_zone = json!({ "zones": [disc(70.0, 20.0)] });
    let cases = [
        (json!({}), 0.9, true, TakeOff(5.0)),
        (behind_zone.clone(), 0.9, false, TakeOff(5.0)),
        (behind_zone.clone(), 0.9, true, Land),
        (behind_zone, 0.2, false, Land),
        (json!({}), 0.2, false, Return),
    ];
    for (more, battery, returns_when_silent, last_command) in cases {
        let mut fleet = Fleet::outbound(&[[0.0, 0.0]], more);
        fleet.vehicles[0].telemetry.fallback.returns_when_silent = returns_when_silent;
        fleet.vehicles[0].telemetry.battery = Some(battery);
        fleet.run(3.5);
        fleet.agents[0].handle_stop();
        let began = fleet.now;
        fleet.run(0.2);
        fleet.run_until(|fleet| fleet.agents[0].may_exit());
        fleet.agents[0].let_go(&mut fleet.vehicles[0], fleet.now);
        assert!(fleet.now - began < 7.0);
        assert_eq!(fleet.vehicles[0].commands.last(), Some(&last_command));
        assert_eq!(fleet.vehicles[0].target.state.velocity, Vec3::zeros());
        assert_says(fleet.incident(), &["agent was stopped"]);
    }
}

#[test]
fn a_landing_beside_the_pad_is_not_called_home() {
    let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({}));
    fleet.order(0, OrderKind::Return);
    fleet.run_until(|fleet| fleet.stage(0) == FlightStage::Landing);
    fleet.vehicles[0].target.state.position.x += 4.0;
    fleet.land();
    assert!(!fleet.is_home());
    assert_says(fleet.incident(), &["came down", "m from its pad"]);
}

#[test]
fn it_is_not_launched_up_through_a_zone() {
    let canopy = with(disc(0.0, 30.0), json!({ "floor": 3, "ceiling": 4 }));
    let mut fleet = Fleet::with("trade", &[[0.0, 0.0]], &[FAR], json!({ "zones": [canopy] }));
    fleet.order(0, OrderKind::Launch);
    fleet.run(2.0);
    assert_says(
        fleet.agents[0].member.report.log.answer.refusal.as_ref().unwrap(),
        &["take-off", "disc"],
    );
    assert_eq!(fleet.vehicles[0].commands, []);
}

#[test]
fn it_passes_a_zone_further_off_by_the_error_that_its_gps_reports() {
    let gaps = [0.0, 9.0].map(|horizontal| {
        let more = json!({ "zones": [disc(100.0, 20.0)] });
        let mut fleet = Fleet::with("trade", &[[0.0, 0.0]], &[[0.0, 200.0, 10.0]], more);
        fleet.vehicles[0].telemetry.accuracy.horizontal = horizontal;
        fleet.order(0, OrderKind::Launch);
        assert!(fleet.land().norm() < 1.0 && fleet.completions().len() == 1);
        let track = fleet.vehicles[0].track.iter();
        track.map(|&point| across(point, Vec3::y() * 100.0) - 20.0).fold(f64::INFINITY, f64::min)
    });
    assert!(gaps[0] < 9.0 && gaps[1] > 9.0 + 3.0, "{gaps:?}");
}

#[test]
fn it_waits_for_a_zone_over_its_pad_only_if_that_will_soon_end_and_its_battery_is_good() {
    for (until, battery, is_home) in [(130, 0.9, true), (130, 0.2, false), (800, 0.9, false)] {
        let zone = with(disc(0.0, 30.0), json!({ "earliest": 45, "until": until }));
        let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({ "zones": [zone] }));
        fleet.vehicles[0].telemetry.battery = Some(battery);
        fleet.order(0, OrderKind::Return);
        fleet.run_until(|fleet| {
            let is_inside = across(fleet.vehicles[0].state.position, Vec3::zeros()) < 30.0;
            let time = fleet.agents[0].member.report.time.unwrap();
            assert!(!is_inside || time > f64::from(until), "it is in the zone at {time} s");
            fleet.stage(0) == FlightStage::Landed
        });
        assert_eq!(fleet.is_home(), is_home, "{}", fleet.incident());
        assert!(is_home || fleet.agents[0].member.report.time < Some(130.0));
    }
}

#[test]
fn it_keeps_to_the_minimum_height_until_it_is_over_its_pad_or_the_site_that_it_has_chosen() {
    for zones in [vec![], vec![disc(0.0, 30.0)]] {
        let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({ "world": { "min_height": 25 } }));
        zones.iter().for_each(|zone| _ = fleet.add_zone(zone.clone()));
        fleet.order(0, OrderKind::Return);
        let spot = fleet.land();
        assert_eq!(fleet.is_home(), zones.is_empty());
        for &point in fleet.vehicles[0].track.iter().filter(|point| point.z < 25.0) {
            assert!(across(point, spot).min(point.xy().norm()) < 2.0, "{point:?}");
        }
    }
}

#[test]
fn its_autopilot_is_not_asked_to_return_through_a_zone_that_is_about_to_begin_or_below_the_minimum_height()
 {
    let bar = |more: Value, height: f64| {
        let fleet = Fleet::with("trade", &[[0.0, 0.0]], &[FAR], more);
        let airspace = Arc::new(fleet.agents[0].member.briefing.rules.airspace.standing_at(0.0));
        let surroundings = Surroundings { airspace, ..Surroundings::default() };
        surroundings.bar_to_return(Vec3::from(FAR), Vec3::zeros(), Some(height))
    };
    let from = |earliest: f64| json!({ "zones": [with(disc(70.0, 20.0), json!({ "earliest": earliest }))] });
    assert_says(bar(from(200.0), 15.0).unwrap(), &["disc"]);
    assert_eq!(bar(from(2000.0), 15.0), None);
    let floor = json!({ "world": { "min_height": 25 } });
    assert_says(bar(floor.clone(), 15.0).unwrap(), &["min_height"]);
    assert_eq!(bar(floor, 30.0), None);
}

#[test]
fn one_that_is_slow_to_settle_over_its_pad_is_not_taken_to_be_blocked() {
    let mut fleet = Fleet::outbound(&[[0.0, 0.0]], json!({}));
    fleet.vehicles[0].offset = Vec3::x() * 0.7;
    fleet.vehicles[0].telemetry.battery = Some(0.2);
    fleet.run_until(|fleet| fleet.stage(0) == FlightStage::Landing);
    assert_eq!(fleet.incident(), "its battery is low, at 20%");
}
