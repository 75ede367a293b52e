//! Zones that stand only for a time, the minimum height, and large circles.
//!
//! `scripts/limit-missions.sh FIRST COUNT` runs the random missions with any seeds, and so replays a failure.

mod circles;
mod min_height;
mod missions;
mod observer;
mod reasons;
mod timed_zones;

use gcaa_core::allocation::{Allocation, TaskStatus};
use missions::{Limit, random_mission};
use observer::{Sample, fault};
use serde_json::{Value, json};

use super::{Simulation, hold_for_seeds, scenario};

/// No mission here lasts this many seconds unless something waits for ever.
const LONGEST_MISSION: f64 = 6000.0;

/// A mission's result, and where each vehicle was at every step.
struct Flight {
    result: Allocation,
    tracks: Vec<Vec<Sample>>,
}

impl Flight {
    fn of(mut simulation: Simulation) -> Self {
        let mut tracks = vec![Vec::new(); simulation.world.vehicles().len()];
        loop {
            let time = simulation.world.time();
            for (track, vehicle) in tracks.iter_mut().zip(simulation.world.vehicles()) {
                track.push((time, vehicle.state.position.into()));
            }
            if simulation.world.is_over() {
                return Self { result: simulation.finish(), tracks };
            }
            assert!(time < LONGEST_MISSION, "the mission does not end");
            simulation.step();
        }
    }

    /// Flies a mission in which neither the observer nor the referee may find a fault.
    #[track_caller]
    fn faultless(strategy: &str, mission: &Value) -> Self {
        let flight = Self::of(Simulation::of(strategy, mission.clone()));
        assert_eq!(flight.fault(mission), None, "under {strategy}");
        flight
    }

    fn fault(&self, mission: &Value) -> Option<String> {
        let breach =
            self.result.safety.as_ref().unwrap().breaches.iter().find(|it| it.zone.is_some());
        fault(mission, &self.tracks).or(breach.map(|it| format!("only the referee saw {it:?}")))
    }

    /// When the vehicle was first within a metre of the place.
    fn reaches(&self, vehicle: usize, place: [f64; 3]) -> Option<f64> {
        let is_there = |(_, at): &&Sample| (0..3).all(|axis| (at[axis] - place[axis]).abs() < 1.0);
        self.tracks[vehicle].iter().find(is_there).map(|sample| sample.0)
    }

    fn end(&self, vehicle: usize) -> Sample {
        *self.tracks[vehicle].last().unwrap()
    }
}

fn failure(seed: u64, limit: Limit) -> Option<String> {
    let mission = random_mission(seed, limit);
    if std::env::var_os("SHOW_MISSION").is_some() {
        println!("{mission}");
    }
    let flight = Flight::of(Simulation::new(&scenario(mission.clone())));
    let Allocation { agents, tasks, .. } = &flight.result;
    // Giving way may cost a task or a homecoming with no limit at all, which the tests of separation answer for.
    let is_alone = mission["world"]["separation"].is_null();
    let undone =
        tasks.iter().find(|it| it.id.starts_with("easy") && it.status != TaskStatus::Completed);
    let stray = agents.iter().find(|it| it.home.is_some_and(|home| home.arrival.is_none()));
    let undone = undone.map(|it| format!("{} was not done: {:?}", it.id, it.reason));
    let stray = stray.map(|it| format!("{} never got home", it.id));
    flight.fault(&mission).or(undone.or(stray).filter(|_| is_alone))
}

#[test]
fn no_zone_is_entered_while_it_stands_and_no_task_is_lost_to_one_that_ends() {
    hold_for_seeds("limit-missions", 8, |seed| failure(seed, Limit::Times));
}

#[test]
fn no_vehicle_is_below_the_minimum_height_except_over_a_pad_or_a_task() {
    hold_for_seeds("limit-missions", 8, |seed| failure(seed, Limit::Height));
}

/// Each bug is planted by flying a mission other than the one that the observer judges.
#[test]
fn the_observer_catches_vehicles_that_mistake_a_time_or_a_height() {
    type Bug = fn(&mut Value);
    fn shift(mission: &mut Value, key: &str, by: f64) {
        let zones = mission["zones"].as_array_mut().unwrap().iter_mut();
        for zone in zones.filter(|zone| zone["earliest"].is_f64() && zone["until"].is_f64()) {
            zone[key] = json!(zone[key].as_f64().unwrap() + by);
        }
    }
    let begins_late = |mission: &mut Value| shift(mission, "earliest", 39.0);
    let ends_soon = |mission: &mut Value| shift(mission, "until", -39.0);
    let flies_low = |mission: &mut Value| {
        let height = &mut mission["world"]["min_height"];
        *height = json!(0.8 * height.as_f64().unwrap());
    };
    let bugs: [(Limit, Bug, &str); 3] = [
        (Limit::Times, begins_late, "in zone"),
        (Limit::Times, ends_soon, "in zone"),
        (Limit::Height, flies_low, "too low"),
    ];
    for (limit, plant, symptom) in bugs {
        let is_caught = |seed| {
            let mission = random_mission(seed, limit);
            let mut mistaken = mission.clone();
            plant(&mut mistaken);
            let flight = Flight::of(Simulation::new(&scenario(mistaken)));
            fault(&mission, &flight.tracks).is_some_and(|fault| fault.contains(symptom))
        };
        assert!((0..12).any(is_caught), "{symptom}");
    }
}
