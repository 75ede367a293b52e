//! Tasks that come and go, "by" deadlines, and mixed fleets.

use gcaa_core::allocation::ReasonKind;
use gcaa_core::allocation::TaskStatus::{Cancelled, Committed, Completed, Expired, Open};
use gcaa_core::mission::Limits;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Distribution, Scenario, TaskContext, TimingName};
use gcaa_testing::{assert_near, assert_says};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::{
    STRATEGIES, Simulation, agent, drone, errand, errands, every_way, outcome, reason, simulate,
    task, with,
};
use crate::world::World;

impl Simulation {
    pub(super) fn add(&mut self, entries: impl IntoIterator<Item = Value>) {
        let context = TaskContext::of_running(self.world.mission(), Some(self.world.time()));
        let numbered = entries.into_iter().zip(self.world.next_task_no()..);
        let tasks = numbered.map(|(entry, no)| {
            (context.task(&serde_json::from_value(entry).unwrap(), no).unwrap(), String::new())
        });
        self.world
            .change_tasks(
                tasks.map(|(task, request)| crate::world::TaskChange::Add(task, request)).collect(),
            )
            .unwrap();
    }
}

fn by(task: Value) -> Value {
    with(task, json!({ "timing": "by" }))
}

#[test]
fn fifty_tasks_added_at_once_each_end_with_a_status() {
    for strategy in STRATEGIES {
        let agents: Vec<_> =
            (0..5).map(|no| agent(&format!("a{no}"), [0.2 * f64::from(no), 0.0])).collect();
        let mut simulation = Simulation::of(
            strategy,
            json!({ "world": { "duration": 10, "reuse_agents": true }, "agents": agents }),
        );
        simulation.run_until(1.0);
        simulation.add((0..50).map(|no| {
            by(task(&format!("t{no}"), [f64::from(no % 10) / 5.0, f64::from(no / 10) / 5.0], 1.0))
        }));
        let tasks = simulation.finish().tasks;
        let completed = tasks.iter().filter(|task| task.status == Completed).count();
        let explained =
            tasks.iter().filter(|task| task.status == Expired && task.reason.is_some()).count();
        assert!(
            completed > 10 && explained > 0 && completed + explained == 50,
            "{strategy}: {completed} and {explained}"
        );
    }
}

#[test]
fn a_task_added_just_as_another_commits_gets_the_agent_only_if_it_is_in_time() {
    for (strategy, (added_at, expected)) in STRATEGIES.into_iter().flat_map(|strategy| {
        [(4.9, [Expired, Completed]), (5.0, [Completed, Expired])].map(|case| (strategy, case))
    }) {
        let first = with(task("first", [0.5, 0.0], 1.0), json!({ "commit_time": 5 }));
        let mut simulation = Simulation::of(
            strategy,
            json!({ "agents": [agent("a", [0.0, 0.0])], "tasks": [first] }),
        );
        simulation.run_until(added_at);
        simulation.add([task("richer", [0.5, 0.2], 9.0)]);
        assert_eq!(
            Vec::from_iter(simulation.finish().tasks.iter().map(|task| task.status)),
            expected,
            "{strategy} {added_at}"
        );
    }
}

#[test]
fn cancelling_frees_a_passive_winner_that_hears_no_peers_and_may_be_repeated() {
    for strategy in STRATEGIES {
        let tasks = [
            with(task("t", [0.0, 0.1], 5.0), json!({ "commit_radius": 1 })),
            task("u", [0.3, 0.0], 1.0),
        ];
        let agents = [agent("a", [0.0, 0.0]), agent("far", [90.0, 0.0])];
        let mut simulation = Simulation::of(
            strategy,
            json!({ "world": { "range": 0.3 }, "agents": agents, "tasks": tasks }),
        );
        simulation.run_until(2.0);
        assert!(simulation.world.vehicles()[0].course.is_passive);
        assert_eq!(
            [simulation.world.cancel_task("t"), simulation.world.cancel_task("t")],
            [Ok(true), Ok(false)]
        );
        let result = simulation.finish();
        assert_eq!(
            (outcome(&result.tasks[0]), outcome(&result.tasks[1]), result.reward),
            ((Cancelled, vec![]), (Completed, vec!["a"]), 1.0)
        );
    }
}

#[test]
fn a_scheduled_task_is_unknown_until_it_appears() {
    let mut simulation = Simulation::of(
        "gcaa",
        json!({ "agents": [agent("a", [0.0, 0.0])], "tasks": [with(task("t", [1.0, 0.0], 1.0), json!({ "appears_at": 5 }))] }),
    );
    simulation.run_until(4.9);
    let waiting = simulation.world.allocation().tasks.remove(0);
    assert_eq!((waiting.status, waiting.reason.unwrap().kind), (Open, ReasonKind::NotYetAppeared));
    assert_near(simulation.finish().cost, 6.0 / 125.0, 1e-10);
}

#[test]
fn a_by_task_is_flown_at_the_pace_that_costs_least_and_ends_the_mission() {
    let task = with(by(task("t", [1.0, 0.0], 5.0)), json!({ "time_weight": 0.2 }));
    let result = simulate("gcaa", json!({ "agents": [agent("a", [0.0, 0.0])], "tasks": [task] }));
    // 6 / T³ + w T is least at T⁴ = 18 / w.
    let best = (18.0f64 / 0.2).powf(0.25);
    assert_near(result.cost, 6.0 / best.powi(3) + 0.2 * best, 1e-6);
    assert_near(result.time(), best, 0.1);
    assert_eq!(result.reward, 5.0);
}

#[test]
fn a_by_task_is_complete_when_its_last_member_is_done() {
    for strategy in STRATEGIES {
        let agents = [[0.1, 0.0], [1.0, 0.0]]
            .map(|at| with(agent(&format!("{at:?}"), at), json!({ "success": 0.5 })));
        let mut simulation = Simulation::of(
            strategy,
            json!({ "world": { "reuse_agents": true }, "agents": agents, "tasks": [by(task("t", [0.0, 0.0], 4.0))] }),
        );
        simulation.run_until(2.0);
        let midway = simulation.world.allocation();
        assert_eq!((midway.tasks[0].status, midway.progress.unwrap().earned), (Committed, 2.0));
        let result = simulation.finish();
        assert_eq!((result.tasks[0].status, result.reward), (Completed, 3.0));
    }
}

#[test]
fn agents_take_another_task_only_when_the_scenario_asks() {
    for (strategy, reuse_agents) in
        STRATEGIES.into_iter().flat_map(|strategy| [(strategy, false), (strategy, true)])
    {
        let tasks = [0.1, 0.2, 0.3].map(|x| by(task(&format!("{x}"), [x, 0.0], 1.0)));
        let result = simulate(
            strategy,
            json!({ "world": { "reuse_agents": reuse_agents }, "agents": [agent("a", [0.0, 0.0])], "tasks": tasks }),
        );
        assert_eq!(
            (result.reward, result.agents[0].task.as_deref()),
            if reuse_agents { (3.0, Some("0.3")) } else { (1.0, Some("0.1")) }
        );
    }
}

#[test]
fn capabilities_caps_and_limits_decide_who_goes_and_each_gap_has_its_reason() {
    for strategy in STRATEGIES {
        let slow = |id, capabilities: &[&str]| {
            with(
                agent(id, [0.0, 0.0]),
                json!({ "success": 0.5, "max_speed": 0.3, "max_acceleration": 0.5, "capabilities": capabilities }),
            )
        };
        let tasks = [
            with(task("lit", [0.1, 0.0], 1.0), json!({ "requires": ["lamp"] })),
            with(task("capped", [0.0, 0.1], 1.0), json!({ "max_agents": 2 })),
            with(task("lifted", [0.1, 0.0], 50.0), json!({ "requires": ["lamp", "winch"] })),
            task("far", [3.0, 0.0], 50.0),
            with(
                task("tight", [0.0, 0.0], 50.0),
                json!({ "loiter": { "radius": 0.04, "duration": 1 } }),
            ),
        ];
        let agents = [slow("a", &[]), slow("b", &[]), slow("c", &[]), slow("d", &["lamp"])];
        let tasks = simulate(strategy, json!({ "agents": agents, "tasks": tasks })).tasks;
        assert_eq!((outcome(&tasks[0]), tasks[1].agents.len()), ((Completed, vec!["d"]), 2));
        let expected = [
            (ReasonKind::NoCapableAgent, "lamp, winch"),
            (
                ReasonKind::OutOfReach,
                "in the 10 s left: within its limits the nearest agent, a, would need 10.6 s",
            ),
            (ReasonKind::OutOfReach, "acceleration 1.579"),
        ];
        for (task, (kind, words)) in tasks[2..].iter().zip(expected) {
            assert_eq!(reason(task).kind, kind);
            assert_says(&reason(task).text, &[words]);
        }
    }
}

/// The world would clamp a plan that broke a limit, so this checks the plans too, and that every
/// agent that committed really arrived.
#[test]
fn no_vehicle_exceeds_its_limits_over_a_thousand_missions() {
    let completed = (0..1000).into_par_iter().map(|seed| {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut file =
            Distribution { agents: 3, tasks: 4, ..Distribution::PAPER }.file(seed).unwrap();
        file.world.as_mut().unwrap().reuse_agents = Some(true);
        for agent in file.agents.iter_mut().flatten() {
            agent.max_speed = Some(rng.random_range(0.142..0.3));
            agent.max_acceleration = Some(rng.random_range(0.02..0.8));
        }
        for task in file.tasks.iter_mut().flatten() {
            task.timing = rng.random_bool(0.5).then_some(TimingName::By);
        }
        let strategy = [Strategy::Gcaa, Strategy::Trade][seed as usize % 2];
        let scenario = Scenario::from_file(file, None).unwrap().with_strategy(strategy).unwrap();
        let mission = &scenario.mission;
        let mut simulation = Simulation::new(&scenario);
        while !simulation.world.is_over() {
            simulation.decide();
            let before = simulation.world.vehicles().to_vec();
            simulation.world.advance();
            for ((before, after), spec) in
                before.iter().zip(simulation.world.vehicles()).zip(&mission.agents)
            {
                let assert_within =
                    |value: f64, limit: f64| assert!(value <= limit * (1.0 + 1e-6), "seed {seed}");
                let Limits { speed, acceleration } = spec.limits;
                assert_within(after.state.velocity.norm(), speed);
                assert_within((after.state.position - before.state.position).norm(), 0.1 * speed);
                assert_within(
                    (after.state.velocity - before.state.velocity).norm(),
                    0.1 * acceleration,
                );
                for peaks in before.course.pieces().map(|piece| piece.peaks()) {
                    assert_within(peaks.speed, speed);
                    assert_within(peaks.acceleration, acceleration);
                }
            }
        }
        let tasks = simulation.world.allocation().tasks;
        let mut reasons = tasks.iter().filter_map(|task| task.reason.as_ref());
        assert!(reasons.all(|reason| reason.kind != ReasonKind::NotReached), "seed {seed}");
        tasks.iter().filter(|task| task.status == Completed).count()
    });
    assert!(completed.sum::<usize>() > 2000);
}

#[test]
fn a_task_that_closes_before_the_next_auction_says_so() {
    let task = with(task("t", [0.1, 0.0], 1.0), json!({ "appears_at": 4, "deadline": 9 }));
    let result = simulate(
        "gcaa",
        json!({ "auction": { "period": 3 }, "agents": [agent("a", [0.0, 0.0])], "tasks": [task] }),
    );
    assert_says(&reason(&result.tasks[0]).text, &["next auction is at 6 s", "period"]);
}

#[test]
fn a_cancelled_task_that_is_added_again_is_done_and_listed_once() {
    let job = errand("job", [300.0, 0.0], 90.0);
    let agents =
        [drone("a", [80.0, 0.0]), with(drone("relay", [40.0, 0.0]), json!({ "success": 0 }))];
    let mut mission = errands(agents, [&job]);
    mission["world"]["duration"] = json!(90);
    let by_radio = with(mission.clone(), json!({ "base": { "position": [0, 0], "range": 50 } }));
    for mut simulation in every_way(&mission).chain(every_way(&by_radio)) {
        for (time, x) in [(3.0, -100.0), (8.0, 150.0)] {
            simulation.run_until(time);
            assert_eq!(simulation.world.cancel_task("job"), Ok(true));
            assert_eq!(simulation.world.has_added("job", ""), Ok(false));
            simulation.add([with(job.clone(), json!({ "position": [x, 0] }))]);
        }
        let result = simulation.finish();
        assert_eq!((result.tasks.len(), result.reward), (1, 100.0));
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["a"]));
        assert_near(result.agents[0].position.unwrap()[0], 150.0, 1e-3);
    }
}
