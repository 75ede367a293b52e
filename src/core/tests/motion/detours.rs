//! Legs around zones, from and to any motion.

use gcaa_core::mission::State;
use gcaa_core::motion::{Itinerary, Planner, RouteStart};
use gcaa_testing::{seeded, with};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::scenario;

fn walled(agent: Value, tasks: Value, scale: f64) -> gcaa_scenario::Scenario {
    let scaled =
        |corners: &[[f64; 2]]| Vec::from_iter(corners.iter().map(|it| it.map(|it| it * scale)));
    let cup = [
        [100.0, -80.0],
        [200.0, -80.0],
        [200.0, 80.0],
        [100.0, 80.0],
        [100.0, 60.0],
        [180.0, 60.0],
        [180.0, -60.0],
        [100.0, -60.0],
    ];
    let pond = json!({ "position": [300.0 * scale, -70.0 * scale], "radius": 50.0 * scale });
    scenario(json!({
        "world": { "reuse_agents": true, "zone_margin": 2.0 * scale },
        "agents": [with(json!({ "id": "a", "position": [0, 0] }), agent)],
        "tasks": tasks,
        "zones": [{ "id": "cup", "polygon": scaled(&cup) }, { "id": "pond", "circle": pond }],
    }))
}

fn limits(kind: u8, scale: f64) -> Value {
    let (speed, acceleration) =
        ((kind & 1 > 0).then_some(15.0 * scale), (kind & 2 > 0).then_some(3.0 * scale));
    json!({ "max_speed": speed, "max_acceleration": acceleration })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_detour_is_smooth_within_limits_clear_and_costs_what_was_bid(
        kind in 0..4_u8, scale in prop_oneof![Just(1.0), Just(1e-3), Just(30.0)], velocity in [-9.0..9.0, -9.0..9.0],
        y in -100.0..100.0, goal in 0..4_u8, is_by: bool, cost_weight in prop_oneof![Just(0.0), 0.01..1.0],
    ) {
        let mut task = json!({
            "id": "t", "position": [420.0 * scale, y * scale], "reward": 100, "deadline": 130,
            "timing": if is_by { "by" } else { "at" }, "cost_weight": cost_weight / (scale * scale),
        });
        match goal {
            0 => task["velocity"] = json!([-3.0 * scale, 4.0 * scale]),
            1 => task["loiter"] = json!({ "radius": 20.0 * scale, "duration": 25 }),
            _ => {}
        }
        let agent = with(limits(kind, scale), json!({ "velocity": velocity.map(|it: f64| it * scale) }));
        let mission = walled(agent, json!([task]), scale).mission;
        let (spec, task, rules) = (&mission.agents[0], &mission.tasks[0], mission.rules());
        let planner = Planner::new(spec, &rules, spec.start, 0.0);
        let stop = planner.stop(task).unwrap();

        let mut state = spec.start;
        for piece in stop.leg.pieces() {
            prop_assert!(piece.from.error(state) < 1e-6 * scale && piece.is_within(spec.limits), "{piece:?}");
            let mut points = (0..=50).map(|part| piece.at(piece.start + (piece.end - piece.start) * f64::from(part) / 50.0).position);
            prop_assert!(points.all(|at| rules.airspace.forbidding(at).is_none() && rules.airspace.within(1.8 * scale).allows(at, at)));
            state = piece.at(piece.end);
        }
        let radius = task.loop_radius();
        prop_assert!(((state.position - task.position).norm() - radius).abs() < 1e-6 * scale);
        prop_assert!((state.velocity.norm() - task.demands().speed).abs() < 1e-6 * scale);
        prop_assert!(stop.end <= 130.0 + 1e-9 && (is_by || stop.end >= 130.0 - 1e-9));
        let bid = planner.offer(task).unwrap().cost;
        prop_assert!((bid - stop.cost_from(0.0, task)).abs() <= 1e-6 * bid);
    }

    #[test]
    fn the_planner_can_keep_the_times_that_a_route_allows(kind in 1..4_u8, ys in [-150.0..150.0, -50.0..50.0], is_moving: bool) {
        let errand = |id, x: f64, y: f64| json!({ "id": id, "position": [x, y], "reward": 100, "deadline": 900, "timing": "by", "cost_weight": 0 });
        let agent = with(limits(kind, 1.0), json!({ "velocity": [0, if is_moving { 10 } else { 0 }] }));
        let mission = walled(agent, json!([errand("far", 420.0, ys[0]), errand("in the cup", 160.0, ys[1])]), 1.0).mission;
        let (spec, rules) = (&mission.agents[0], mission.rules());
        let mut planner = Planner::new(spec, &rules, spec.start, 0.0);
        let vehicle = RouteStart::of(&planner, &Default::default(), &Default::default());
        let mut course = gcaa_core::motion::Course::default();
        let jobs = Vec::from_iter(mission.tasks.iter().filter_map(|task| vehicle.job(&planner, task)));
        Itinerary::new(&vehicle, jobs.iter().map(|job| &job.site)).apply_to(&mut course);
        prop_assert_eq!(course.route.len(), 2);
        for (allowed, task) in course.route.iter().zip(&mission.tasks) {
            let quickest = planner.stop(task).unwrap().start;
            // With no limit to its control, a vehicle is held only to a step for each turn.
            let slack = if kind == 1 { 2.0 * rules.step } else { 1e-6 };
            let soonest = allowed.start * if is_moving { 0.7 } else { 0.99 };
            prop_assert!((soonest..=allowed.start + slack).contains(&quickest), "{quickest} for {}", allowed.start);
            planner = Planner { state: State::at_rest(task.position), now: allowed.end, ..planner };
        }
    }
}
