mod detours;
mod itineraries;

use std::f64::consts::TAU;

use gcaa_core::mission::{Limits, Mission, State, Vec3};
use gcaa_core::motion::{Control, Offer, Piece, Planner, Stop, Target, TaskIndex};
use gcaa_scenario::{Distribution, Scenario, TimingName};
use gcaa_testing::{assert_near, seeded};
use proptest::prelude::*;
use serde_json::json;

use crate::scenario;

fn vector(size: f64) -> impl Strategy<Value = Vec3> {
    prop::array::uniform3(-size..size).prop_map(Vec3::from)
}

fn state() -> impl Strategy<Value = State> {
    (vector(2.0), vector(0.3)).prop_map(|(position, velocity)| State { position, velocity })
}

fn with_planner<T>(mission: &Mission, no: usize, then: impl FnOnce(Planner) -> T) -> T {
    then(Planner::new(&mission.agents[no], &mission.rules(), mission.agents[no].start, 0.0))
}

fn one_task(from: State, mut task: serde_json::Value, auction: serde_json::Value) -> Scenario {
    (task["id"], task["reward"]) = (json!("t"), json!(1));
    let agent = json!({ "id": "a", "position": from.position, "velocity": from.velocity });
    scenario(json!({ "agents": [agent], "tasks": [task], "auction": auction }))
}

fn best_stop(scenario: &Scenario) -> Stop {
    with_planner(&scenario.mission, 0, |planner| planner.stop(&scenario.mission.tasks[0]).unwrap())
}

/// Integrates the paper's feedback law, equation 8, by RK4. It is singular at the deadline, so
/// this stops at `until`. Returns the state, the effort and the control there.
fn fly_equation_8(from: State, to: State, deadline: f64, until: f64) -> (State, f64, Vec3) {
    type Variables = nalgebra::SVector<f64, 7>;
    let split = |y: &Variables| State {
        position: y.fixed_rows::<3>(0).into(),
        velocity: y.fixed_rows::<3>(3).into(),
    };
    let control = |t: f64, now: State| {
        let left = deadline - t;
        4.0 / left * (to.velocity - now.velocity)
            + 6.0 / (left * left) * (to.position - now.position - to.velocity * left)
    };
    let rate = |t: f64, y: Variables| {
        let (now, u) = (split(&y), control(t, split(&y)));
        Variables::from_iterator(
            now.velocity.iter().chain(&u).copied().chain([0.5 * u.norm_squared()]),
        )
    };
    let mut y =
        Variables::from_iterator(from.position.iter().chain(&from.velocity).copied().chain([0.0]));
    let h = until / 4000.0;
    for t in (0..4000).map(|step| f64::from(step) * h) {
        let k1 = rate(t, y);
        let k2 = rate(t + h / 2.0, y + k1 * h / 2.0);
        let k3 = rate(t + h / 2.0, y + k2 * h / 2.0);
        y += (k1 + 2.0 * k2 + 2.0 * k3 + rate(t + h, y + k3 * h)) * h / 6.0;
    }
    (split(&y), y[6], control(until, split(&y)))
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_closed_forms_agree_with_integrating_equation_8(from in state(), to in state(), time in 1.0..20.0) {
        let scenario = one_task(from, json!({ "position": to.position, "velocity": to.velocity, "deadline": time }), json!({}));
        let (flown, until) = (best_stop(&scenario).leg.pieces()[0], 0.99 * time);
        let Control::Linear { acceleration, .. } = flown.rest(until, from).control else { panic!("{flown:?}") };
        let (reached, effort, control) = fly_equation_8(from, to, time, until);
        let closed_form = Target::of(&scenario.mission.tasks[0]).effort(&from, time);
        assert_near(flown.effort_from(0.0), closed_form, 1e-12 * (1.0 + closed_form));
        assert_near(effort, closed_form - flown.effort_from(until), 1e-7 * (1.0 + effort));
        assert_near((reached.position - flown.at(until).position).norm(), 0.0, 1e-8);
        assert_near((control - acceleration).norm(), 0.0, 1e-5);
        assert_near((flown.at(time).position - to.position).norm(), 0.0, 1e-12);
    }

    #[test]
    fn each_entry_into_a_loop_is_the_best_of_those_allowed(
        from in state(), radius in 0.01..0.5, duration in 1.0..5.0f64, time in 0.5..10.0, points in 1..24u32,
    ) {
        let by_trial = |points: u32| {
            let directions = (0..points).map(|point| (TAU * f64::from(point) / f64::from(points)).sin_cos());
            let entries = directions.flat_map(|(sin, cos)| [1.0, -1.0].map(|sign: f64| State {
                position: radius * Vec3::new(cos, sin, 0.0),
                velocity: sign * TAU / duration * radius * Vec3::new(-sin, cos, 0.0),
            }));
            let transfer = entries.map(|entry| Piece::cubic(from, entry, 0.0, time).effort_from(0.0)).fold(f64::MAX, f64::min);
            transfer + 0.5 * (TAU / duration).powi(4) * radius * radius * duration
        };
        let task = json!({ "position": [0, 0], "deadline": time + duration, "loiter": { "radius": radius, "duration": duration } });
        let coarse = best_stop(&one_task(from, task.clone(), json!({ "entry_points": points }))).leg.effort_from(0.0);
        assert_near(coarse, by_trial(points), 1e-10 * coarse);

        let exact = one_task(from, task, json!({}));
        let effort = best_stop(&exact).leg.effort_from(0.0);
        assert_near(Target::of(&exact.mission.tasks[0]).effort(&from, time), effort, 1e-10 * effort);
        prop_assert!(effort <= by_trial(720) * (1.0 + 1e-12));
        assert_near(effort, by_trial(720), 1e-3 * effort);
    }

    #[test]
    fn peaks_are_those_of_the_flight(from in state(), to in state(), time in 0.5..20.0) {
        let flown = Piece::cubic(from, to, 0.0, time);
        let Control::Linear { acceleration: push, jerk } = flown.control else { panic!("{flown:?}") };
        let moments = || (0..=2000).map(|sample| time * f64::from(sample) / 2000.0);
        let speed = moments().map(|t| (from.velocity + (push + jerk * t / 2.0) * t).norm()).fold(0.0, f64::max);
        let acceleration = moments().map(|t| (push + jerk * t).norm()).fold(0.0, f64::max);
        let peaks = flown.peaks();
        prop_assert!(peaks.speed >= speed * (1.0 - 1e-10));
        assert_near(peaks.speed, speed, 1e-5 * speed);
        assert_near(peaks.acceleration, acceleration, 1e-12 * acceleration);
    }

    #[test]
    fn a_by_task_gets_the_cheapest_arrival_that_can_be_flown(from in state(), weight in 0.001..1.0, max_speed in 0.6..3.0) {
        let mut scenario = one_task(from, json!({ "position": [0, 0], "deadline": 30, "timing": "by", "time_weight": weight }), json!({}));
        let limits = Limits::new(Some(max_speed), Some(1.0));
        std::sync::Arc::make_mut(&mut std::sync::Arc::make_mut(&mut scenario.mission).agents[0]).limits = limits;
        let (task, flown) = (&scenario.mission.tasks[0], best_stop(&scenario));
        let trials = (1..=3000).filter_map(|at| with_planner(&scenario.mission, 0, |planner| planner.stop_at(task, f64::from(at) / 100.0)));
        let least = trials.map(|flown| flown.cost_from(0.0, task)).fold(f64::MAX, f64::min);
        prop_assert!(flown.leg.pieces().iter().all(|piece| piece.is_within(limits)) && flown.start <= 30.0);
        prop_assert!(flown.cost_from(0.0, task) <= least * 1.001, "{} against {least}", flown.cost_from(0.0, task));
    }

    #[test]
    fn the_index_skips_no_offer_that_matters(seed: u64, tasks in 0..400usize, width in 1.0..40.0, keep in 1..20usize, is_mixed: bool) {
        let mut file = Distribution { agents: 2, tasks, width, ..Distribution::PAPER }.file(seed).unwrap();
        if is_mixed {
            file.agents.as_mut().unwrap()[0].max_speed = Some(0.5);
            for (no, task) in file.tasks.iter_mut().flatten().enumerate() {
                task.timing = (no % 3 == 0).then_some(TimingName::By);
                task.requires = (no % 5 == 0).then(|| vec!["winch".into()]);
                task.cost_weight = Some([1.0, 0.0, 0.2, 3.0][no % 4]);
            }
        }
        let mission = Scenario::from_file(file, None).unwrap().mission;
        for no in 0..2 {
            let (found, mut all) = with_planner(&mission, no, |planner| {
                let all: Vec<Offer> = mission.tasks.iter().filter_map(|task| planner.offer(task)).collect();
                (TaskIndex::new(mission.tasks.clone()).best_offers(&planner, keep, Offer::alone), all)
            });
            all.retain(|offer| offer.alone() > 0.0);
            all.sort_by(|a, b| b.alone().total_cmp(&a.alone()));
            let tasks = |offers: &[Offer]| offers.iter().take(keep).map(|offer| offer.task).collect::<std::collections::BTreeSet<_>>();
            prop_assert!(found.len() <= keep);
            prop_assert_eq!(tasks(&found), tasks(&all));
        }
    }
}

#[test]
fn from_rest_a_loop_is_flown_counter_clockwise_and_from_its_centre_entered_along_x() {
    let task =
        json!({ "position": [0, 0], "deadline": 10, "loiter": { "radius": 0.04, "duration": 2 } });
    for position in [Vec3::zeros(), Vec3::new(0.3, -0.7, 0.0), Vec3::new(-0.123, 0.456, 0.2)] {
        let from = State { position, velocity: Vec3::zeros() };
        let flown = best_stop(&one_task(from, task.clone(), json!({})));
        assert!(flown.turn().unwrap().rate > 0.0);
        if position == Vec3::zeros() {
            assert_near(
                (flown.leg.at(8.0).unwrap().position - Vec3::new(0.04, 0.0, 0.0)).norm(),
                0.0,
                1e-12,
            );
        }
    }
}
