//! Vehicles that must keep a separation from each other.

use std::f64::consts::TAU;

use gcaa_core::allocation::Allocation;
use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::mission::{OrderKind, Vec3};
use gcaa_scenario::Distribution;
use gcaa_testing::assert_says;
use serde_json::{Value, json};

use super::zones::{assert_no_breach, block};
use super::{EVERY_STRATEGY, Simulation, drone, errand, is_all_done, simulate, with};
use crate::tests::scenario;
use crate::world::{World, clearance_warnings};

/// Each drone has a task of its own, if it has a place to go to.
fn journeys(ends: impl IntoIterator<Item = ([f64; 2], Option<[f64; 2]>)>) -> Value {
    let mut agents = Vec::new();
    let mut tasks = Vec::new();
    for (no, (from, to)) in ends.into_iter().enumerate() {
        let id = format!("d{no}");
        agents.push(with(drone(&id, from), json!({ "capabilities": [id] })));
        tasks.extend(to.map(|to| {
            with(errand(&id, to, 400.0), json!({ "requires": [id], "cost_weight": 0.05 }))
        }));
    }
    json!({ "world": { "step": 0.25, "separation": 10 }, "auction": { "search_budget": 2000 }, "agents": agents, "tasks": tasks })
}

fn ring(count: u32, radius: f64) -> Value {
    journeys((0..count).map(|no| {
        let (sin, cos) = (TAU * f64::from(no) / f64::from(count)).sin_cos();
        ([radius * cos, radius * sin], Some([-radius * cos, -radius * sin]))
    }))
}

/// A wall along the y axis, with a passage 8 m wide.
fn with_gap(mission: Value, half_length: f64) -> Value {
    let walls = [("north", 4.0, 2000.0), ("south", -2000.0, -4.0)];
    with(
        mission,
        json!({ "zones": walls.map(|(id, bottom, top)| block(id, [-half_length, bottom], [half_length, top])) }),
    )
}

fn with_noise_and_loss(mut mission: Value) -> Value {
    mission["world"]["range"] = json!(180);
    mission["world"]["arrival_tolerance"] = json!(2);
    with(
        mission,
        json!({ "faults": { "loss": 0.3, "delay": 0.015, "position_noise": 0.5, "velocity_noise": 0.05, "disturbance": 0.05 } }),
    )
}

/// Flies the mission in lockstep under one strategy, and with noise and loss under another.
fn both_ways(mission: &Value, turn: usize) -> [Allocation; 2] {
    let strategy = |later: usize| EVERY_STRATEGY[(turn + later) % 4];
    [
        simulate(strategy(0), mission.clone()),
        simulate(strategy(1), with_noise_and_loss(mission.clone())),
    ]
}

#[track_caller]
fn assert_all_arrive(flown: &Allocation) {
    assert_no_breach(flown);
    assert!(is_all_done(flown), "under {}: {:?}", flown.strategy, flown.tasks);
    assert!(flown.safety.as_ref().unwrap().closest_approach.unwrap() >= 10.0);
}

#[test]
fn two_that_meet_head_on_pass_on_the_level_and_on_time() {
    let mut mission = ring(2, 200.0);
    for (turn, timing) in [(0, "by"), (2, "by"), (1, "at"), (3, "at")] {
        for no in 0..2 {
            mission["tasks"][no]["timing"] = json!(timing);
            mission["tasks"][no]["deadline"] = json!(45);
        }
        both_ways(&mission, turn).iter().for_each(assert_all_arrive);
    }
    let mut simulation = Simulation::of("gcaa", mission);
    while !simulation.world.is_over() {
        simulation.step();
        assert!(simulation.world.vehicles().iter().all(|it| it.state.position.z == 0.0));
    }
}

#[test]
fn two_whose_claims_have_met_do_not_swerve_to_one_side() {
    let agent = |id: &str, position: [f64; 2], velocity: [f64; 2], braking: f64| json!({ "id": id, "position": position, "velocity": velocity, "max_speed": 17, "max_acceleration": braking, "capabilities": [id] });
    let task = |id: &str, position: [f64; 2]| json!({ "id": id, "position": position, "timing": "by", "deadline": 60, "reward": 1000, "cost_weight": 0.1, "requires": [id] });
    let mission = json!({
        "world": { "step": 1, "separation": 5, "arrival_tolerance": 3, "duration": 12 },
        "agents": [agent("a", [-30.72, 0.0], [12.026, 0.0], 4.525), agent("b", [23.801, -5.94], [-8.905, 2.223], 3.638)],
        "tasks": [task("a", [200.0, 0.0]), task("b", [-194.05, 48.43])],
        "faults": { "seed": 1914, "loss": 0.3, "delay": 0.015, "position_noise": 0.5, "velocity_noise": 0.05 },
    });
    assert_no_breach(&simulate("gcaa", mission));
}

#[test]
fn eight_cross_a_ring() {
    for turn in [0, 2] {
        both_ways(&ring(8, 120.0), turn).iter().for_each(assert_all_arrive);
    }
}

#[test]
fn a_gap_that_fits_one_is_taken_in_turns() {
    let sides = [1.0, -1.0]
        .into_iter()
        .flat_map(|side| [-30.0, 30.0].map(|y| ([100.0 * side, y], Some([-120.0 * side, y]))));
    let mission = with_gap(journeys(sides), 20.0);
    for turn in [0, 2] {
        both_ways(&mission, turn).iter().for_each(assert_all_arrive);
    }
}

#[test]
fn one_backs_out_of_a_long_passage_and_an_idle_one_makes_room() {
    for second in [Some([-150.0, 0.0]), None] {
        let mission =
            with_gap(journeys([([-20.0, 0.0], Some([150.0, 0.0])), ([20.0, 0.0], second)]), 100.0);
        both_ways(&mission, 1).iter().for_each(assert_all_arrive);
    }
}

#[test]
fn one_that_has_nowhere_to_give_way_to_is_let_out() {
    let mut mission = with_gap(
        journeys([([-30.0, 0.0], Some([90.0, 0.0])), ([40.0, 0.0], Some([-150.0, 0.0]))]),
        100.0,
    );
    mission["zones"].as_array_mut().unwrap().push(block("end", [95.0, -10.0], [100.0, 10.0]));
    both_ways(&mission, 0).iter().for_each(assert_all_arrive);
}

#[test]
fn with_room_at_the_site_every_member_of_a_coalition_counts() {
    let agents = Vec::from_iter((0..4).map(|no| {
        with(drone(&format!("d{no}"), [30.0 * f64::from(no), -150.0]), json!({ "success": 0.5 }))
    }));
    let task = json!({ "id": "t", "position": [0, 0], "reward": 1600, "deadline": 70, "cost_weight": 0.01 });
    let kinds = [
        json!({}),
        json!({ "timing": "by", "time_weight": 0.1, "service_time": 10 }),
        json!({ "loiter": { "radius": 10, "duration": 15 } }),
    ];
    for (turn, kind) in kinds.into_iter().enumerate() {
        let mission =
            with(journeys([]), json!({ "agents": agents, "tasks": [with(task.clone(), kind)] }));
        // `cbba` forms no coalition.
        let strategies = [turn % 2, turn % 2 + 1].map(|it| EVERY_STRATEGY[it]);
        for (strategy, mut mission) in
            strategies.into_iter().zip([mission.clone(), with_noise_and_loss(mission)])
        {
            // They must all fit within the tolerance.
            mission["world"]["arrival_tolerance"] = json!(if turn == 2 { 80 } else { 40 });
            let flown = simulate(strategy, mission);
            assert_all_arrive(&flown);
            assert_eq!(flown.reward, 1500.0, "under {strategy}");
        }
    }
}

#[test]
fn on_the_very_spot_a_coalition_takes_turns_and_a_booking_has_one_agent() {
    let agents = Vec::from_iter((0..4).map(|no| {
        with(drone(&format!("d{no}"), [30.0 * f64::from(no), -150.0]), json!({ "success": 0.5 }))
    }));
    let task = json!({ "id": "t", "position": [0, 0], "reward": 1600, "deadline": 200, "cost_weight": 0.01, "service_time": 10 });
    for (timing, reward) in
        [(json!({ "timing": "by", "time_weight": 0.1 }), 1500.0), (json!({}), 800.0)]
    {
        let mission =
            with(journeys([]), json!({ "agents": agents, "tasks": [with(task.clone(), timing)] }));
        for strategy in &EVERY_STRATEGY[..3] {
            let (flown, offence) = Simulation::of(strategy, mission.clone()).witnessed(&mission);
            assert_eq!((flown.reward, offence), (reward, None), "under {strategy}");
        }
    }
}

#[test]
fn members_that_come_the_same_way_in_a_hurry_take_places_abreast() {
    let agents =
        [0.0, 30.0].map(|y| with(drone(&format!("d{y}"), [0.0, y]), json!({ "success": 0.5 })));
    let task = json!({ "id": "t", "position": [300, 0], "reward": 1000, "deadline": 60, "cost_weight": 0.05 });
    for (turn, step) in [0.25, 0.5, 1.0].into_iter().enumerate() {
        let mut mission = with(journeys([]), json!({ "agents": agents, "tasks": [task] }));
        mission["world"]["step"] = json!(step);
        mission["world"]["arrival_tolerance"] = json!(25);
        let flown = simulate(EVERY_STRATEGY[turn], mission);
        assert_all_arrive(&flown);
        assert_eq!(flown.reward, 750.0, "at step {step}");
    }
}

#[test]
fn where_there_is_room_for_only_one_loop_one_is_flown() {
    let agents =
        [-20.0, 0.0].map(|y| with(drone(&format!("d{y}"), [100.0, y]), json!({ "success": 0.5 })));
    let task = json!({
        "id": "t", "position": [150, 0], "reward": 1000, "deadline": 100, "cost_weight": 0.05,
        "loiter": { "radius": 40, "duration": 40 },
    });
    let fence = with(block("fence", [80.0, -70.0], [220.0, 70.0]), json!({ "kind": "keep_in" }));
    let mission =
        with(journeys([]), json!({ "agents": agents, "tasks": [task], "zones": [fence] }));
    assert_all_arrive(&simulate("gcaa", mission));
}

#[test]
fn an_idle_one_leaves_a_blind_alley() {
    let mut mission =
        with_gap(journeys([([-120.0, 0.0], Some([60.0, 0.0])), ([-20.0, 0.0], None)]), 80.0);
    mission["zones"].as_array_mut().unwrap().push(block("end", [70.0, -10.0], [80.0, 10.0]));
    assert_all_arrive(&simulate("gcaa", mission));
}

#[test]
fn those_that_are_held_finished_or_dead_are_gone_around_and_left_where_they_are() {
    let ends = [
        ([0.0, 0.0], Some([600.0, 0.0])),
        ([100.0, 0.0], None),
        ([200.0, 40.0], Some([200.0, 0.0])),
        ([400.0, -120.0], Some([400.0, 300.0])),
    ];
    let mut mission = journeys(ends);
    mission["tasks"][0]["appears_at"] = json!(20);
    mission["faults"] = json!({ "crashes": [{ "agent": "d3", "at": 8.5 }] });
    mission["world"]["duration"] = json!(90);
    for strategy in EVERY_STRATEGY {
        let mut simulation = Simulation::of(strategy, mission.clone());
        simulation.world.give_order(OrderKind::Hold, &[1]).unwrap();
        let flown = simulation.finish();
        assert_no_breach(&flown);
        assert_eq!(flown.tasks[0].status, Completed);
        let [_, held, finished, dead] =
            [0, 1, 2, 3].map(|no| Vec3::from(flown.agents[no].position.unwrap()));
        assert!(
            (held - Vec3::x() * 100.0).norm() < 1e-6
                && (finished - Vec3::x() * 200.0).norm() < 1e-6
        );
        assert!(dead.y.abs() < 10.0, "it must lie in the way, and is at {dead}");
    }
}

#[test]
fn those_that_start_on_one_spot_part_and_stay_apart() {
    let flown = simulate(
        "tour",
        journeys([[-90.0, 90.0], [0.0, 120.0], [90.0, 90.0]].map(|to| ([0.0, 0.0], Some(to)))),
    );
    assert!(is_all_done(&flown));
    assert!(flown.safety.unwrap().breaches.iter().all(|breach| breach.caught && breach.end < 6.0));
}

#[test]
fn neighbours_on_their_pads_do_not_set_out_into_each_other() {
    for (turn, step) in [0.1, 0.5, 1.0].into_iter().enumerate() {
        let mut mission =
            journeys([([0.0, 0.0], Some([150.0, 0.0])), ([10.1, 0.0], Some([-150.0, 0.0]))]);
        mission["world"]["step"] = json!(step);
        assert_all_arrive(&simulate(EVERY_STRATEGY[turn], mission));
    }
}

#[test]
fn it_works_at_the_papers_scale_with_no_limits() {
    let utility = |world: Value, task: Value| {
        let fly = |seed| {
            let paper = Distribution::PAPER.scenario(seed).unwrap().to_json();
            let mut paper: Value = serde_json::from_str(&paper).unwrap();
            paper["world"] = with(paper["world"].take(), world.clone());
            for entry in paper["tasks"].as_array_mut().unwrap() {
                *entry = with(entry.take(), task.clone());
            }
            let flown = simulate(EVERY_STRATEGY[seed as usize % 2], paper);
            flown.safety.iter().for_each(|safety| assert_eq!(safety.breaches, []));
            flown.utility
        };
        (0..12).map(fly).sum::<f64>()
    };
    let coalitions = utility(json!({}), json!({}));
    let side_by_side = utility(json!({ "separation": 0.02, "arrival_tolerance": 0.25 }), json!({}));
    assert!(side_by_side > 0.85 * coalitions, "{side_by_side} against {coalitions}");
    // On the very spot, tasks that are near each other and due at about the same time exclude each other.
    let alone = utility(json!({}), json!({ "max_agents": 1 }));
    let apart = utility(json!({ "separation": 0.02 }), json!({}));
    assert!(apart > 0.6 * alone, "{apart} against {alone}");
}

#[test]
fn the_range_that_check_asks_for_is_needed_and_is_enough() {
    let mut mission = ring(2, 300.0);
    mission["world"]["range"] = json!(25);
    let warnings = clearance_warnings(&scenario(mission.clone()).mission);
    assert_says(
        &warnings[0],
        &["range 25 is too short to keep a separation of 10", "a range of 143 would do"],
    );
    assert_eq!(simulate("gcaa", mission.clone()).safety.unwrap().breaches.len(), 1);
    mission["world"]["range"] = json!(143);
    assert_eq!(clearance_warnings(&scenario(mission.clone()).mission), [""; 0]);
    assert_all_arrive(&simulate("gcaa", mission));
}
