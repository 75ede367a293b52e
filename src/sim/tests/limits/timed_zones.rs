//! What vehicles do about a zone that stands only for a time.

use gcaa_core::allocation::TaskStatus::{Completed, Expired};
use gcaa_core::mission::OrderKind;
use gcaa_testing::{assert_near, assert_says, with};
use serde_json::{Value, json};

use super::Flight;
use crate::tests::zones::{block, light, zoned};
use crate::tests::{EVERY_STRATEGY, Simulation, drone, is_all_done, outcome, scenario};
use crate::world::{World, ZoneError, clearance_warnings};

pub(super) fn timed(
    zone: Value,
    earliest: impl serde::Serialize,
    until: impl serde::Serialize,
) -> Value {
    with(zone, json!({ "earliest": earliest, "until": until }))
}

/// It is 200 m across, about a point 300 m east of the origin.
pub(super) fn yard() -> Value {
    block("yard", [200.0, -100.0], [400.0, 100.0])
}

/// No vehicle can get around it inside the fence.
pub(super) fn wall(earliest: f64, until: Option<f64>) -> [Value; 2] {
    let fence =
        with(block("fence", [-100.0, -100.0], [700.0, 100.0]), json!({ "kind": "keep_in" }));
    [fence, timed(block("wall", [200.0, -200.0], [260.0, 200.0]), earliest, until)]
}

pub(super) fn returning(position: [f64; 2]) -> Value {
    with(drone("a", position), json!({ "return_to": "start" }))
}

fn flights(mission: &Value) -> impl Iterator<Item = Flight> {
    EVERY_STRATEGY.into_iter().map(|strategy| Flight::faultless(strategy, mission))
}

#[track_caller]
fn assert_all_done(flight: &Flight) {
    assert!(is_all_done(&flight.result), "{}: {:?}", flight.result.strategy, flight.result.tasks);
}

fn widest(flight: &Flight) -> f64 {
    flight.tracks[0].iter().map(|(_, at)| at[1].abs()).fold(0.0, f64::max)
}

#[test]
fn a_vehicle_flies_through_a_zone_before_and_after_and_around_it_meanwhile() {
    for (earliest, until, goes_around) in
        [(200.0, 900.0, false), (0.0, 5.0, false), (12.0, 900.0, true)]
    {
        let zones = [timed(yard(), earliest, until)];
        for flight in
            flights(&zoned([drone("a", [0.0, 0.0])], [light("t", [600.0, 0.0], 200.0)], zones))
        {
            assert_all_done(&flight);
            assert_eq!(
                widest(&flight) > 100.0,
                goes_around,
                "{earliest} {}",
                flight.result.strategy
            );
        }
    }
}

#[test]
fn a_task_in_a_zone_is_done_before_it_begins_if_that_fits_and_otherwise_after_it_ends() {
    let task = with(light("t", [300.0, 0.0], 330.0), json!({ "service_time": 10 }));
    for (earliest, expected) in [(60.0, 0.0..50.0), (35.0, 300.0..320.0), (0.0, 300.0..320.0)] {
        for flight in
            flights(&zoned([returning([0.0, 0.0])], [&task], [timed(yard(), earliest, 300)]))
        {
            assert_all_done(&flight);
            let arrival = flight.reaches(0, [300.0, 0.0, 0.0]).unwrap();
            assert!(
                expected.contains(&arrival),
                "{earliest} {}: {arrival}",
                flight.result.strategy
            );
        }
    }
}

#[test]
fn the_tasks_that_do_not_fit_before_a_zone_are_done_after_it() {
    let task = |no: u32| {
        let task = light(&format!("t{no}"), [240.0 + 30.0 * f64::from(no), 20.0], 900.0);
        with(task, json!({ "service_time": 25 }))
    };
    let mission =
        zoned([returning([0.0, 0.0])], [0, 1, 2, 3, 4].map(task), [timed(yard(), 110, 300)]);
    for flight in flights(&mission) {
        assert_all_done(&flight);
        assert!(flight.tracks[0].iter().any(|(time, at)| *time < 110.0 && at[0] > 239.0));
    }
}

#[test]
fn a_task_whose_deadline_a_zone_outlasts_is_not_done() {
    let mission = zoned(
        [drone("a", [0.0, 0.0])],
        [light("t", [300.0, 0.0], 200.0)],
        [timed(yard(), 10, 300)],
    );
    for flight in flights(&mission) {
        assert_eq!(outcome(&flight.result.tasks[0]), (Expired, vec![]));
        assert_eq!(flight.end(0).1, [0.0; 3]);
    }
}

#[test]
fn a_vehicle_whose_way_is_closed_waits_outside_and_goes_on() {
    for timing in ["by", "at"] {
        let task = with(light("t", [600.0, 0.0], 240.0), json!({ "timing": timing }));
        for flight in flights(&zoned([drone("a", [0.0, 0.0])], [task], wall(0.0, Some(200.0)))) {
            assert_all_done(&flight);
        }
    }
}

#[test]
fn a_vehicle_crosses_early_to_keep_an_appointment_and_is_back_before_a_way_closes_for_good() {
    let booked = with(light("t", [600.0, 0.0], 300.0), json!({ "timing": "at" }));
    flights(&zoned([drone("a", [0.0, 0.0])], [booked], wall(30.0, None)))
        .for_each(|it| assert_all_done(&it));
    for (earliest, status) in [(100.0, Completed), (60.0, Expired)] {
        let mission =
            zoned([returning([0.0, 0.0])], [light("t", [600.0, 0.0], 900.0)], wall(earliest, None));
        for flight in flights(&mission) {
            assert_eq!(flight.result.tasks[0].status, status, "{}", flight.result.strategy);
            assert_near(flight.end(0).1[0], 0.0, 0.01);
        }
    }
}

#[test]
fn a_mission_with_no_duration_lasts_until_a_home_that_was_closed_is_reached() {
    let task = with(light("t", [0.0, 0.0], 200.0), json!({ "service_time": 30 }));
    for flight in flights(&zoned([returning([300.0, 0.0])], [task], [timed(yard(), 60, 1500)])) {
        assert_all_done(&flight);
        let (time, [x, ..]) = flight.end(0);
        assert!((1500.0..1600.0).contains(&time) && (x - 300.0).abs() < 0.01, "{time} {x}");
    }
}

#[test]
fn an_idle_parked_or_held_vehicle_leaves_in_time_around_what_is_in_its_way() {
    let shed = block("shed", [340.0, -20.0], [350.0, 20.0]);
    for (agent, is_held) in [
        (drone("a", [330.0, 0.0]), false),
        (returning([330.0, 0.0]), false),
        (drone("a", [330.0, 0.0]), true),
    ] {
        let mut mission = zoned([&agent], [(); 0], [timed(yard(), 60, 100), shed.clone()]);
        mission["world"]["duration"] = json!(200);
        for strategy in EVERY_STRATEGY {
            let mut simulation = Simulation::of(strategy, mission.clone());
            if is_held {
                simulation.world.give_order(OrderKind::Hold, &[]).unwrap();
            }
            let flight = Flight::of(simulation);
            assert_eq!(flight.fault(&mission), None, "{strategy} {agent}");
            assert_eq!(flight.tracks[0][40], (20.0, [330.0, 0.0, 0.0]));
            let is_back = (flight.end(0).1[0] - 330.0).abs() < 0.01;
            assert_eq!(is_back, agent["return_to"] == "start", "{strategy} {agent}");
        }
    }
}

#[test]
fn a_keep_in_zone_holds_vehicles_only_while_it_stands() {
    let pen = timed(with(yard(), json!({ "kind": "keep_in" })), 60, 120);
    let task = with(light("t", [0.0, 50.0], 300.0), json!({ "earliest": 70 }));
    for flight in flights(&zoned([drone("a", [0.0, 0.0])], [task], [pen])) {
        assert_all_done(&flight);
    }
}

#[test]
fn a_breach_lasts_only_while_the_zone_stands_and_is_caught_only_if_it_came_unannounced() {
    let mut mission = zoned([drone("a", [300.0, 0.0])], [(); 0], [(); 0]);
    mission["world"]["duration"] = json!(30);
    for (earliest, start, caught) in
        [(0.0, 10.0, true), (10.0, 10.0, true), (11.0, 11.0, false), (11.2, 11.2, false)]
    {
        let mut simulation = Simulation::of("tour", mission.clone());
        simulation.run_until(10.0);
        simulation.add_zone(timed(yard(), earliest, 13.3)).unwrap();
        let over = with(timed(yard(), 0, 9), json!({ "id": "over" }));
        assert!(matches!(simulation.add_zone(over), Err(ZoneError::AlreadyOver { .. })));
        let breaches = simulation.finish().safety.unwrap().breaches;
        assert_eq!((breaches.len(), breaches[0].caught), (1, caught), "{earliest}");
        assert_near(breaches[0].start, start, 1e-9);
        assert_near(breaches[0].end, 13.3, 1e-9);
    }
}

#[test]
fn a_zone_keeps_its_times_when_it_is_relayed_from_a_base() {
    let agents =
        [drone("a", [0.0, 0.0]), with(drone("relay", [-80.0, 0.0]), json!({ "success": 0 }))];
    let task = with(light("t", [300.0, 0.0], 400.0), json!({ "earliest": 80 }));
    let mut mission = zoned(agents, [task], [(); 0]);
    mission["base"] = json!({ "position": [-160, 0] });
    mission["world"]["range"] = json!(100);
    let zone = timed(yard(), 40, 150);
    for strategy in EVERY_STRATEGY {
        let mut simulation = Simulation::of(strategy, mission.clone());
        simulation.add_zone(zone.clone()).unwrap();
        let flight = Flight::of(simulation);
        assert_eq!(flight.fault(&with(mission.clone(), json!({ "zones": [zone] }))), None);
        assert_all_done(&flight);
    }
}

#[test]
fn check_warns_of_a_start_with_no_time_to_leave_and_of_a_home_that_closes_for_good() {
    let warnings = |earliest: f64, until: Option<f64>| {
        let mission = zoned([returning([300.0, 0.0])], [(); 0], [timed(yard(), earliest, until)]);
        clearance_warnings(&scenario(mission).mission).join("\n")
    };
    assert_eq!(warnings(60.0, Some(100.0)), "");
    assert_says(warnings(5.0, Some(100.0)), &["\"a\" starts inside", "from 5 s until 100 s"]);
    assert_says(warnings(60.0, None), &["leave it home by", "\"yard\", which stands from 60 s"]);
}
