//! The closed forms that routes are searched with, against the planner that flies them.

use gcaa_core::mission::{HomeTerms, Limits, Mission, State, Vec3};
use gcaa_core::motion::{Course, Dynamics, Itinerary, RestToRest, RouteStart, TaskIndex};
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_near, seeded, with};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::{vector, with_planner};
use crate::scenario;

fn scale(low: f64, high: f64) -> impl Strategy<Value = f64> {
    (low..high).prop_map(|power| 10f64.powf(power))
}

/// A drone and up to six tasks. With `moving`, some are done in motion and it starts in motion.
fn round(moving: bool) -> impl Strategy<Value = String> {
    let task =
        (vector(300.0), 0.0..200.0f64, 5.0..200.0f64, 0..6u8, scale(-2.0, 0.5), scale(-2.0, 0.5));
    (vector(8.0), prop::collection::vec(task, 1..=6), 200.0..600.0f64).prop_map(move |(velocity, mut tasks, by)| {
        tasks.sort_by(|a, b| a.1.total_cmp(&b.1));
        let task = |(no, (position, opens, window, kind, effort, time)): (usize, (Vec3, f64, f64, u8, f64, f64))| {
            let task = json!({ "id": no.to_string(), "position": position, "reward": 100, "cost_weight": effort, "deadline": opens + window + 30.0 });
            let by = json!({ "timing": "by", "time_weight": time, "earliest": opens });
            with(task, match kind {
                0 => json!({}),
                1 if moving => with(by, json!({ "loiter": { "radius": 30, "duration": 25 } })),
                2 if moving => with(by, json!({ "velocity": position / 40.0 })),
                3 => json!({ "timing": "by", "time_weight": 0 }),
                _ => with(by, json!({ "service_time": 10 })),
            })
        };
        let agent = json!({
            "id": "a", "position": [0, 0], "velocity": velocity * f64::from(u8::from(moving)),
            "max_speed": 15, "max_acceleration": 3, "return_by": by,
        });
        let tasks: Value = tasks.into_iter().enumerate().map(task).collect();
        json!({ "world": { "reuse_agents": true }, "agents": [agent], "tasks": tasks }).to_string()
    })
}

/// The tasks in order, as far as they fit: the estimated cost, and the course before and after its legs are planned.
fn planned(mission: &Mission) -> (f64, Course, Course) {
    with_planner(mission, 0, |planner| {
        let (tasks, mut course) = (TaskIndex::new(mission.tasks.clone()), Course::default());
        let vehicle = RouteStart::of(&planner, &course, &tasks);
        let jobs = Vec::from_iter(tasks.all().iter().filter_map(|it| vehicle.job(&planner, it)));
        let itinerary = Itinerary::new(&vehicle, jobs.iter().map(|job| &job.site));
        itinerary.apply_to(&mut course);
        let scheduled = course.clone();
        course.plan_legs(&planner, &tasks, f64::INFINITY);
        (itinerary.cost(), scheduled, course)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, ..seeded() })]

    #[test]
    fn rest_to_rest_is_the_planners_leg(
        ramps in scale(-2.0, 3.5), speed in scale(-1.0, 2.0), acceleration in scale(-1.0, 2.0), price in scale(-4.0, 4.0),
    ) {
        let distance = ramps * speed * speed / acceleration;
        let leg = RestToRest { distance, limits: Limits { speed, acceleration } };
        let (time, fall) = leg.best_time(price);
        let agent = json!({ "id": "a", "position": [0, 0], "max_speed": speed, "max_acceleration": acceleration });
        let task = json!({ "id": "t", "position": [distance, 0], "reward": 1, "deadline": time + 1e-6 });
        let mission = scenario(json!({ "world": { "step": 10 }, "agents": [agent], "tasks": [task] })).mission;
        with_planner(&mission, 0, |planner| {
            let effort = planner.stop(&mission.tasks[0]).unwrap().leg.effort_from(0.0);
            assert_near(leg.effort(time + 1e-6) / effort, 1.0, 1e-3);
            assert_near(leg.least_time() / planner.least_time(&mission.tasks[0]).unwrap(), 1.0, 1e-4);
        });
        let total = |time: f64| leg.effort(time) + price * time;
        for factor in [0.9, 1.1] {
            let other = leg.least_time() + factor * (time - leg.least_time());
            prop_assert!(total(time) <= total(other) * (1.0 + 1e-9));
        }
        assert_near((time - leg.best_time(price * 1.0001).0) / 1e-4, fall, 1e-2 * fall + 1e-9 * time);
    }

    #[test]
    fn the_planner_can_fly_every_itinerary_in_time(text in round(true)) {
        let mission = text.parse::<Scenario>().unwrap().mission;
        let (_, scheduled, flown) = planned(&mission);
        prop_assert_eq!(scheduled.route.len(), flown.route.len());
        for (scheduled, flown) in scheduled.route.iter().zip(flown.route.iter()) {
            prop_assert!(flown.start <= scheduled.start + 1e-9);
        }
        prop_assert!(flown.route.is_empty() || flown.home.unwrap().end <= mission.agents[0].home.unwrap().deadline() + 1e-9);
    }

    #[test]
    fn between_standstills_the_estimate_is_the_cost_and_no_other_times_cost_less(
        text in round(false), place in any::<prop::sample::Index>(), shift in -10.0..10.0f64,
    ) {
        let mission = text.parse::<Scenario>().unwrap().mission;
        let (estimate, scheduled, flown) = planned(&mission);
        prop_assume!(!flown.route.is_empty());
        let last = &mission.tasks[flown.route[flown.route.len() - 1].task().unwrap() as usize];
        let pace = HomeTerms::after(last).pace;
        // With the pace home, which the schedule weighs though nobody is charged for it.
        let costs = |course: &Course| {
            let stops: f64 = course.route.iter().map(|it| it.cost_from(0.0, &mission.tasks[it.task().unwrap() as usize])).sum();
            let way = course.home.as_ref().unwrap();
            (stops + last.cost_weight * way.leg.effort_from(0.0), pace * (way.end - way.departure()))
        };
        let (cost, paced) = costs(&flown);
        assert_near(estimate, cost, 0.01 * cost);

        let mut shifted = scheduled;
        place.get_mut(std::sync::Arc::make_mut(&mut shifted.route)).start += shift;
        with_planner(&mission, 0, |planner| shifted.plan_legs(&planner, &TaskIndex::new(mission.tasks.clone()), f64::INFINITY));
        if shifted.route.len() == flown.route.len() {
            let (other, other_paced) = costs(&shifted);
            prop_assert!(cost + paced <= (other + other_paced) * 1.003, "{cost} against {other}");
        }
    }

    #[test]
    fn coasting_is_what_the_world_flies(velocity in vector(10.0), drag in 0.0..2.0f64, limit in scale(-1.0, 2.0), time in 0.0..20.0f64) {
        let dynamics = Dynamics { limits: Limits::new(None, Some(limit)), drag, wind: Vec3::zeros() };
        let from = State { position: Vec3::x(), velocity };
        let flown = dynamics.fly(from, [].iter(), Vec3::zeros(), 0.0..time).state;
        assert_near(dynamics.coast(from, time).error(flown), 0.0, 1e-6);
    }
}
