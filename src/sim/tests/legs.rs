//! Legs under limits.

use gcaa_core::mission::{State, Vec3};
use gcaa_core::motion::{Course, Dynamics, Plan, Planner, Stop};
use gcaa_core::protocol::{Command, Pace};
use gcaa_scenario::Scenario;
use gcaa_testing::{assert_near, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::scenario;
use crate::world::{Simulator, World};

/// A vehicle with limits and one task, at any scale, and often near the edge of what can be flown.
fn journey() -> impl Strategy<Value = Scenario> {
    let limits = (-1.0..2.0f64, -1.5..2.0f64, 0..4u8);
    let ends = (vector(0.57), vector(0.57), vector(1.0), -1.0..2.0f64, 0..4u8);
    let terms = (1.0..3.0f64, prop::option::of((0..3u8, -3.0..1.0f64)), 0.05..3.0f64);
    (limits, ends, terms).prop_map(|((speed, ramp, which), (v0, v1, way, far, kind), (slack, by, step))| {
        let speed = 10f64.powf(speed);
        let ramp = 10f64.powf(ramp);
        let acceleration = speed / ramp;
        let position = way * speed * ramp * 10f64.powf(far);
        let velocity = if kind == 0 { Vec3::zeros() } else { v0 * speed };
        let mut agent = json!({ "id": "a", "position": [0, 0], "velocity": velocity });
        if which != 0 {
            agent["max_speed"] = json!(speed);
        }
        if which != 1 {
            agent["max_acceleration"] = json!(acceleration);
        }
        let time = slack * (position.norm() / speed + 2.0 * ramp);
        let mut task = json!({ "id": "t", "position": position, "reward": 1, "deadline": time });
        if kind == 2 {
            task["velocity"] = json!(v1 * speed);
        } else if kind == 3 {
            task["loiter"] = json!({ "radius": speed * ramp, "duration": 10.0 * ramp });
            task["deadline"] = json!(time + 10.0 * ramp);
        }
        if let Some((weights, ratio)) = by {
            task["timing"] = json!("by");
            task["cost_weight"] = json!(u8::from(weights != 0));
            task["time_weight"] = json!(f64::from(weights != 1) * acceleration.powi(2) * 10f64.powf(ratio));
        }
        let world = json!({ "step": step * time / 30.0, "arrival_tolerance": 1e-6 * speed * (1.0 + time) });
        scenario(json!({ "world": world, "agents": [agent], "tasks": [task] }))
    })
}

fn vector(size: f64) -> impl Strategy<Value = Vec3> {
    prop::array::uniform3(-size..size).prop_map(Vec3::from)
}

fn with_planner<T>(scenario: &Scenario, then: impl FnOnce(Planner) -> T) -> T {
    let spec = &scenario.mission.agents[0];
    then(Planner::new(spec, &scenario.mission.rules(), spec.start, 0.0))
}

fn planned(scenario: &Scenario) -> Option<Stop> {
    with_planner(scenario, |planner| planner.stop(&scenario.mission.tasks[0]))
}

fn assert_close(a: State, b: State, speed: f64, time: f64) {
    assert_near((a.position - b.position).norm(), 0.0, 1e-8 * speed * time);
    assert_near((a.velocity - b.velocity).norm(), 0.0, 1e-8 * speed);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, ..seeded() })]

    #[test]
    fn every_trajectory_is_continuous_and_keeps_its_limits(scenario in journey()) {
        let Some(stop) = planned(&scenario) else { return Err(TestCaseError::reject("out of reach")) };
        let spec = &scenario.mission.agents[0];
        let task = &scenario.mission.tasks[0];
        let speed = stop.leg.pieces().iter().map(|piece| piece.peaks().speed).fold(0.0, f64::max);
        let mut state = spec.start;
        let mut now = 0.0;
        for piece in stop.leg.pieces() {
            prop_assert!(piece.start == now && piece.end > now);
            assert_close(piece.from, state, speed, stop.end);
            // This uses samples and differences, so as not to rest on the planner's own test of the limits.
            let slice = (piece.end - now) / 50.0;
            let velocities = Vec::from_iter((0..=50).map(|k| piece.at(now + slice * f64::from(k)).velocity));
            prop_assert!(velocities.iter().all(|it| it.norm() <= spec.limits.speed * (1.0 + 1e-8)));
            let most = spec.limits.acceleration * (slice * (1.0 + 1e-8) + 1e-15 * stop.end) + 1e-15 * speed;
            prop_assert!(velocities.windows(2).all(|pair| (pair[1] - pair[0]).norm() <= most));
            state = piece.at(piece.end);
            now = piece.end;
        }
        prop_assert!(now == stop.end && now <= task.deadline + 1e-9);
    }

    #[test]
    fn the_world_pays_for_a_planned_stop_and_charges_what_was_bid(scenario in journey()) {
        let Some(stop) = planned(&scenario) else { return Err(TestCaseError::reject("out of reach")) };
        let offer = with_planner(&scenario, |planner| planner.offer(&scenario.mission.tasks[0])).unwrap();
        let mut world = Simulator::new(scenario.mission.clone(), scenario.strategy, Pace::Lockstep);
        let course = Course::new([stop].into(), 0.0);
        while !world.is_over() {
            world.handle_command(0, Command::new(world.tick(), course.clone()));
            world.advance();
        }
        let flown = world.allocation();
        prop_assert_eq!(flown.reward, 1.0);
        assert_near(flown.cost, offer.cost, 1e-6 * offer.cost);
    }

    #[test]
    fn flying_each_steps_plan_flies_the_whole_trajectory(scenario in journey()) {
        let Some(stop) = planned(&scenario) else { return Err(TestCaseError::reject("out of reach")) };
        let speed = stop.leg.pieces().iter().map(|piece| piece.peaks().speed).fold(0.0, f64::max);
        let dynamics = Dynamics { limits: gcaa_core::mission::Limits::NONE, drag: 0.3, wind: Vec3::zeros() };
        let mut state = scenario.mission.agents[0].start;
        let mut now = 0.0;
        while now < stop.end - 1e-9 {
            let next = (now + scenario.mission.world.step).min(stop.end);
            let plan = Plan::for_step(&stop, Vec3::zeros(), now, next).unwrap();
            state = dynamics.fly(state, plan.trajectory(state, now).pieces().iter(), Vec3::zeros(), now..next).state;
            assert_close(state, stop.leg.at(next).unwrap(), 100.0 * speed, stop.end);
            now = next;
        }
    }

    #[test]
    fn from_rest_to_rest_a_leg_can_be_as_quick_as_the_limits_allow(way in vector(1.0), far in -2.0..3.0f64, speed in 0.1..30.0f64, acceleration in 0.1..1e3f64) {
        let position = way * 10f64.powf(far);
        let distance = position.norm();
        let least = if distance > speed * speed / acceleration {
            distance / speed + speed / acceleration
        } else {
            2.0 * (distance / acceleration).sqrt()
        };
        let mission = |more: Value| {
            let agent = json!({ "id": "a", "position": [0, 0], "max_speed": speed, "max_acceleration": acceleration });
            let task = gcaa_testing::with(json!({ "id": "t", "position": position, "reward": 1 }), more);
            planned(&scenario(json!({ "world": { "step": 1e-2 }, "agents": [agent], "tasks": [task] })))
        };
        prop_assume!(least > 1e-2);
        let hurried = mission(json!({ "timing": "by", "deadline": 3.0 * least, "cost_weight": 0 }));
        assert_near(hurried.unwrap().end, least, 1e-5 * least);
        let [just, not_quite] = [1.0 + 1e-6, 1.0 - 1e-6].map(|share| mission(json!({ "deadline": least * share })));
        prop_assert!(just.is_some() && not_quite.is_none());
    }
}

#[test]
fn along_a_line_a_cruise_takes_the_least_effort_that_its_speed_allows() {
    let effort = |deadline: f64| {
        let agent = json!({ "id": "a", "position": [0, 0], "max_speed": 10 });
        let task = json!({ "id": "t", "position": [1000, 0], "reward": 1, "deadline": deadline });
        planned(&scenario(json!({ "agents": [agent], "tasks": [task] })))
            .unwrap()
            .leg
            .effort_from(0.0)
    };
    // Each ramp lasts 1.5 times the spare time, and costs ⅔ v² over that. At 150 s it meets the cubic.
    for deadline in [101.0, 120.0, 149.999] {
        let least = 4.0 / 3.0 * 100.0 / (1.5 * (deadline - 100.0));
        assert_near(effort(deadline), least, 1e-5 * least);
    }
    assert_near(effort(150.001), effort(149.999), 1e-4);
}
