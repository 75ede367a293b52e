//! Batteries, stations and cargo in the field.

use gcaa_core::aircraft::FlightStage::Landed;
use gcaa_core::mission::OrderKind::{Land, Launch};
use gcaa_core::mission::Vec3;
use gcaa_testing::{assert_says, parsed, with};
use serde_json::{Value, json};

use super::Fleet;
use crate::vehicle::Command::Arm;

const VAN: [f64; 3] = [150.0, 0.0, 0.0];

/// Each vehicle has a full battery that really lasts `lasts` seconds.
fn fleet(
    agents: &[Value],
    station: Value,
    tasks: impl IntoIterator<Item = Value>,
    lasts: f64,
) -> Fleet {
    let agent = |(no, more): (usize, &Value)| {
        with(json!({ "id": format!("d{no}"), "position": [0, -30.0 * no as f64] }), more.clone())
    };
    let mut fleet = Fleet::of(parsed(json!({
        "world": { "objective": "time", "origin": { "lat": 60, "lon": 10 }, "arrival_tolerance": 1 },
        "auction": { "search_budget": 20_000 },
        "agents": Vec::from_iter(agents.iter().enumerate().map(agent)),
        "stations": [with(json!({ "id": "van", "position": VAN }), station)],
        "tasks": Vec::from_iter(tasks),
    })));
    for vehicle in &mut fleet.vehicles {
        (vehicle.telemetry.battery, vehicle.drain) = (Some(1.0), 1.0 / lasts);
    }
    fleet
}

fn masts(count: u32) -> impl Iterator<Item = Value> {
    (0..count).map(|no| json!({ "id": format!("t{no}"), "position": [200 + 20 * no, 60, 15], "service_time": 40 }))
}

impl Fleet {
    /// Launches vehicle 0 with a new battery each time that it lands at the van, until it is home. Returns the share
    /// of its battery that it had at each landing.
    fn fly_with_crew(&mut self) -> Vec<f64> {
        let mut landed_with = Vec::new();
        while landed_with.len() < 10 {
            self.order(0, Launch);
            self.run_until(|fleet| fleet.vehicles[0].is_armed);
            self.run_until(|fleet| fleet.stage(0) == Landed);
            let report = &self.agents[0].member.report;
            assert_eq!(report.aircraft.incident, None);
            landed_with.extend(self.vehicles[0].telemetry.battery.replace(1.0));
            if report.log.home_at.is_some() {
                break;
            }
            assert!((self.vehicles[0].state.position - Vec3::from(VAN)).norm() < 1.0);
            self.run(30.0);
            assert_says(
                self.agents[0].member.report.aircraft.warnings.join(" "),
                &["station \"van\"", "gcaa fleet launch d0"],
            );
            let launches = self.vehicles[0].commands.iter().filter(|&&it| it == Arm).count();
            assert_eq!(launches, landed_with.len(), "it must not arm by itself");
        }
        assert!(self.vehicles[0].state.position.norm() < 1.0, "{landed_with:?}");
        landed_with
    }
}

#[test]
fn a_vehicle_lands_at_a_station_and_finishes_when_it_is_launched_again() {
    let mut fleet =
        fleet(&[json!({ "endurance": 400 })], json!({ "swap_time": 60 }), masts(6), 400.0);
    let landed_with = fleet.fly_with_crew();
    assert_eq!((fleet.completions().len(), landed_with.len()), (6, 2), "{landed_with:?}");
    assert!(landed_with.iter().all(|&share| share > 0.25), "{landed_with:?}");
}

#[test]
fn a_vehicle_learns_that_its_battery_lasts_half_as_long_as_is_stated() {
    for battery in [json!({ "endurance": 600 }), json!({ "battery": { "capacity": 100 } })] {
        let mut fleet = fleet(&[battery], json!({ "swap_time": 60 }), masts(6), 300.0);
        let landed_with = fleet.fly_with_crew();
        assert_eq!(fleet.completions().len(), 6);
        assert!(
            landed_with.len() >= 2 && landed_with.iter().all(|&share| share > 0.25),
            "{landed_with:?}"
        );
    }
}

#[test]
fn the_others_take_the_work_of_a_vehicle_that_stays_with_its_crew() {
    let mut fleet = fleet(
        &[json!({ "endurance": 300 }), json!({})],
        json!({ "swap_time": 5 }),
        masts(8),
        300.0,
    );
    (fleet.vehicles[0].telemetry.battery, fleet.vehicles[1].drain) = (Some(0.6), 0.0);
    fleet.order(0, Launch);
    fleet.order(1, Launch);
    fleet.run_until(|fleet| fleet.stage(1) == Landed);
    assert_eq!(
        (fleet.completions().len(), fleet.agents[0].member.report.log.station),
        (8, Some(0))
    );
}

#[test]
fn a_parcel_is_collected_and_stays_aboard_through_a_call_for_supplies() {
    let pickup = json!({ "position": [50, 0, 10], "service_time": 3 });
    let parcel = json!({ "id": "parcel", "position": [300, 0, 10], "load": 0, "pickup": pickup });
    let drops =
        [100, 200].map(|x| json!({ "id": format!("t{x}"), "position": [x, 0, 10], "load": 2 }));
    let agent = json!({ "capacity": 2, "return_to": "start" });
    let mut fleet =
        fleet(&[agent], json!({ "supplies": true }), drops.into_iter().chain([parcel]), 5000.0);
    assert_eq!((fleet.fly_with_crew().len(), fleet.completions().len()), (2, 3));
    let log = &fleet.agents[0].member.report.log;
    assert!(fleet.has_visited(0, [50.0, 0.0, 10.0]) && log.parcels.is_empty() && log.stock == 0.0);
}

#[test]
fn a_battery_that_fails_brings_the_vehicle_to_the_nearer_of_a_station_and_its_home() {
    for (failed_at, lands_at) in [(40.0, [0.0; 3]), (190.0, VAN)] {
        let mut fleet =
            fleet(&[json!({ "endurance": 2000 })], json!({ "swap_time": 60 }), masts(2), 2000.0);
        fleet.order(0, Launch);
        fleet.run_until(|fleet| fleet.vehicles[0].state.position.x > failed_at);
        fleet.vehicles[0].telemetry.is_battery_unhealthy = true;
        fleet.run_until(|fleet| fleet.stage(0) == Landed);
        assert!(
            (fleet.vehicles[0].state.position - Vec3::from(lands_at)).norm() < 1.0,
            "{:?}",
            fleet.agents[0].member.report
        );
    }
}

/// The vehicle is about to land at the van, with work left.
fn over_the_van() -> Fleet {
    let mut fleet =
        fleet(&[json!({ "endurance": 400 })], json!({ "swap_time": 60 }), masts(6), 400.0);
    fleet.order(0, Launch);
    fleet.run_until(|fleet| fleet.agents[0].member.report.log.station.is_some());
    fleet
}

#[test]
fn a_vehicle_whose_agent_is_stopped_over_a_station_lands_there() {
    let mut fleet = over_the_van();
    fleet.agents[0].handle_stop();
    fleet.run_until(|fleet| fleet.stage(0) == Landed);
    assert!((fleet.vehicles[0].state.position - Vec3::from(VAN)).norm() < 2.0);
}

#[test]
fn a_launch_from_a_station_that_is_called_off_can_be_given_again() {
    let mut fleet = over_the_van();
    fleet.run_until(|fleet| fleet.stage(0) == Landed);
    fleet.vehicles[0].telemetry.battery = Some(1.0);
    fleet.run(1.0);
    fleet.order(0, Launch);
    fleet.run_until(|fleet| fleet.vehicles[0].state.position.z > 2.0);
    fleet.order(0, Land);
    fleet.run_until(|fleet| fleet.stage(0) == Landed);
    fleet.run(1.0);
    fleet.fly_with_crew();
    assert_eq!(fleet.completions().len(), 6);
}
