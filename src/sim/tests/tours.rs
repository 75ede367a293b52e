//! `tour` and `cbba` on missions whose right result is plain, and under faults.

use gcaa_core::allocation::Allocation;
use gcaa_core::allocation::TaskStatus::Completed;
use gcaa_core::strategy::{Body, Strategy};
use gcaa_scenario::{Distribution, Family, Scenario, ScenarioFile, Tours};
use gcaa_testing::assert_near;
use serde_json::{Value, json};

use super::{
    ROUTE_PLANNERS, Simulation, drone, errand, errands, is_all_done, outcome, route, simulate, with,
};
use crate::world::World;
use crate::{Simulate, Solve};

fn toured(text: &str) -> Allocation {
    text.parse::<Scenario>().unwrap().with_strategy(Strategy::Tour).unwrap().simulate().unwrap()
}

/// A mission as `gcaa generate --tours` makes it, with a small search.
fn generated(
    agents: usize,
    tasks: usize,
    late_share: f64,
    seed: u64,
    edit: impl FnOnce(&mut ScenarioFile),
) -> Scenario {
    let family = Family::Tours(Tours { late_share });
    let width = Distribution::usual_width(agents, tasks, family);
    let mut file = Distribution { agents, tasks, range: None, loiter_share: 0.0, width, family }
        .file(seed)
        .unwrap();
    file.auction.as_mut().unwrap().search_budget = Some(50_000);
    edit(&mut file);
    Scenario::from_file(file, None).unwrap()
}

/// Two drones, each with a row of three tasks before it.
fn two_rows() -> Value {
    let row = |name: &'static str, y: f64| {
        [1, 2, 3].map(|no| errand(&format!("{name}{no}"), [200.0 * f64::from(no), y], 900.0))
    };
    errands(
        [drone("a", [0.0, 0.0]), drone("b", [0.0, 900.0])],
        [row("a", 0.0), row("b", 900.0)].concat(),
    )
}

#[test]
fn evenly_spaced_stops_are_all_made() {
    let result = toured(include_str!("../../../tests/missions/timetable.toml"));
    assert_eq!(route(&result.agents[0]), ["s0", "s1", "s2", "s3"]);
    assert_near(result.utility, 400.0 - 4.0 * 6.0 * 100.0 * 100.0 / 1e6, 1e-6);
}

#[test]
fn urgent_tasks_do_not_expire_for_lax_ones() {
    assert!(is_all_done(&toured(include_str!("../../../tests/missions/urgent-and-lax.toml"))));
}

#[test]
fn a_new_task_does_not_displace_one_that_is_half_done() {
    let result = toured(include_str!("../../../tests/missions/new-task-in-flight.toml"));
    assert_eq!(route(&result.agents[0]), ["nearly", "later"]);
}

#[test]
fn a_booking_for_later_does_not_block_the_drone_even_once_it_has_set_out() {
    let text = include_str!("../../../tests/missions/booked-for-later.toml");
    for text in [text.into(), format!("{text}appears_at = 100")] {
        assert_eq!(route(&toured(&text).agents[0]), ["now", "booked"]);
    }
}

#[test]
fn one_more_agent_never_spoils_a_task() {
    let result = toured(include_str!("../../../tests/missions/weak-agent.toml"));
    assert!(result.utility >= 376.0 && route(&result.agents[1]).len() == 4, "{result:?}");
}

#[test]
fn members_of_a_coalition_come_at_different_times_and_max_agents_caps_it() {
    let agents = [0.0, 300.0, 900.0]
        .map(|y| with(drone(&format!("d{y}"), [0.0, y]), json!({ "success": 0.5 })));
    for (seats, reward) in [(3, 87.5), (2, 75.0)] {
        let task = with(errand("t", [100.0, 0.0], 3000.0), json!({ "max_agents": seats }));
        let result = simulate("tour", errands(&agents, [task]));
        assert_eq!((result.reward, result.tasks[0].agents.len()), (reward, seats));
        assert!(result.agents[0].route[0].end + 10.0 < result.agents[1].route[0].start);
    }
}

#[test]
fn tight_chains_of_gates_loops_and_work_at_one_place_are_all_done() {
    let chain = |gap: f64, every: f64, terms: Value| {
        [1.0, 2.0, 3.0].map(|no| {
            let task = errand(&format!("t{no}"), [50.0 + gap * no, 0.0], 30.0 + every * no);
            with(with(task, json!({ "timing": "at" })), terms.clone())
        })
    };
    let chains = [
        chain(120.0, 10.0, json!({ "velocity": [12, 0] })),
        chain(120.0, 11.0, json!({ "velocity": [12, 1] })),
        chain(200.0, 50.0, json!({ "loiter": { "radius": 20, "duration": 25 } })),
        chain(0.0, 30.0, json!({ "service_time": 30 })),
    ];
    for (strategy, tasks) in
        ROUTE_PLANNERS.into_iter().flat_map(|it| chains.iter().map(move |tasks| (it, tasks)))
    {
        let result = simulate(strategy, errands([drone("d", [0.0, 0.0])], tasks));
        assert!(is_all_done(&result), "{result:?}");
    }
}

#[test]
fn a_far_cluster_is_visited_though_no_task_of_it_would_pay_alone() {
    let task = |no: u8| {
        with(
            errand(&format!("t{no}"), [3000.0, 20.0 * f64::from(no)], 900.0),
            json!({ "time_weight": 0.5 }),
        )
    };
    assert!(is_all_done(&simulate(
        "tour",
        errands([drone("d", [0.0, 0.0])], [0, 1, 2, 3].map(task))
    )));
}

#[test]
fn a_crashed_agents_stops_are_taken_over_and_a_restarted_one_resumes_its_route() {
    for strategy in ROUTE_PLANNERS {
        let crashing = |crash: Value| {
            Simulation::of(strategy, with(two_rows(), json!({ "faults": { "crashes": [crash] } })))
        };
        let result = crashing(json!({ "agent": "b", "at": 20 })).finish();
        assert!(is_all_done(&result) && result.agents[1].route.is_empty(), "{strategy}");
        for restart_at in [20.5, 30.0] {
            let result =
                crashing(json!({ "agent": "b", "at": 20, "restart_at": restart_at })).finish();
            assert!(is_all_done(&result), "{strategy}");
            // The bundle that took its tasks keeps them unless it is outbid.
            assert!(
                route(&result.agents[1]) == ["b1", "b2", "b3"]
                    || strategy == "cbba" && restart_at > 21.0,
                "{result:?}"
            );
        }
    }
}

#[test]
fn the_claims_of_an_agent_that_died_out_of_range_expire() {
    let mut mission = two_rows();
    mission["agents"][1]["position"] = json!([0, 50]);
    mission["agents"][1]["capabilities"] = json!(["lamp"]);
    mission["tasks"][3]["requires"] = json!(["lamp"]);
    mission["world"]["range"] = json!(100);
    mission["faults"] = json!({ "crashes": [{ "agent": "b", "at": 60 }] });
    let result = simulate("tour", mission);
    assert_eq!(route(&result.agents[0]).len(), 5, "{result:?}");
}

#[test]
fn a_cancelled_task_leaves_the_route_and_the_rest_is_flown() {
    for strategy in ROUTE_PLANNERS {
        let mut simulation = Simulation::of(strategy, two_rows());
        simulation.run_until(20.0);
        for id in ["a1", "b2"] {
            simulation.world.cancel_task(id).unwrap();
        }
        let result = simulation.finish();
        assert_eq!(
            [route(&result.agents[0]), route(&result.agents[1])],
            [["a2", "a3"], ["b1", "b3"]]
        );
    }
}

#[test]
fn groups_that_planned_apart_share_the_work_out_when_they_meet() {
    for strategy in ROUTE_PLANNERS {
        let mut mission = two_rows();
        mission["world"]["range"] = json!(1);
        let mut simulation = Simulation::of(strategy, mission);
        simulation.run_until(5.0);
        assert!(simulation.world.allocation().tasks.iter().all(|task| task.agents.len() == 2));
        simulation.world.set_range(None);
        simulation.run_until(15.0);
        for (no, task) in simulation.world.allocation().tasks.iter().enumerate() {
            assert_eq!(outcome(task).1, [["a", "b"][no / 3]], "{strategy}");
        }
    }
}

#[test]
fn a_settled_group_goes_quiet_and_no_agent_dithers() {
    let mut simulation = Simulation::new(&generated(6, 60, 0.0, 1, |_| {}));
    let mut plans = Vec::new();
    let mut abandoned = 0;
    let mut held = [None; 6];
    while !simulation.world.is_over() {
        let mut sent = 0;
        let done = simulation.world.allocation();
        simulation.decide_tapped(&mut |_, _, packet| {
            let body = packet.message.as_ref().map(|message| &message.body);
            sent += usize::from(matches!(body, Some(Body::Gossip(gossip)) if gossip.has_plan()));
        });
        for (before, now) in held.iter_mut().zip(simulation.held()) {
            let left = std::mem::replace(before, now).filter(|&task| Some(task) != now);
            abandoned +=
                usize::from(left.is_some_and(|task| done.tasks[task as usize].status != Completed));
        }
        plans.push(sent);
        simulation.world.advance();
    }
    let steps_with_plans = plans[plans.len() / 2..].iter().filter(|&&sent| sent > 0).count();
    assert!(
        abandoned <= 3 && steps_with_plans <= plans.len() / 50,
        "{abandoned}, {steps_with_plans}"
    );
}

#[test]
fn a_bad_radio_or_a_short_range_costs_little() {
    let total = |edit: fn(&mut ScenarioFile)| -> f64 {
        (0..2).map(|seed| generated(6, 60, 0.0, seed, edit).simulate().unwrap().utility).sum()
    };
    let lossy = |file: &mut ScenarioFile| {
        file.faults = serde_json::from_value(
            json!({ "loss": 0.3, "delay": 0.015, "jitter": 0.01, "duplication": 0.1 }),
        )
        .ok();
    };
    let best = total(|_| {});
    assert!(total(lossy) >= 0.98 * best);
    assert!(total(|file| file.world.as_mut().unwrap().range = Some(1000.0)) >= 0.95 * best);
}

#[test]
fn tour_beats_every_other_strategy_when_tasks_appear_in_flight() {
    let total = |strategy| -> f64 {
        let fly = |seed| {
            generated(3, 45, 0.5, seed, |_| {})
                .with_strategy(strategy)
                .unwrap()
                .simulate()
                .unwrap()
                .utility
        };
        (0..3).map(fly).sum()
    };
    let totals = [Strategy::Tour, Strategy::Cbba, Strategy::Trade, Strategy::Gcaa].map(total);
    assert!(totals[0] > totals[1] && totals[1] > totals[2].max(totals[3]), "{totals:?}");
}

#[test]
fn with_one_task_an_agent_tour_finds_the_optimum() {
    let mut toured = 0.0;
    let mut best = 0.0;
    for seed in 0..5 {
        let scenario = Distribution { agents: 6, tasks: 6, range: None, ..Distribution::PAPER }
            .scenario(seed)
            .unwrap();
        best += scenario.solve(Strategy::Exact).unwrap().utility;
        toured += scenario.with_strategy(Strategy::Tour).unwrap().simulate().unwrap().utility;
    }
    assert_near(toured / best, 1.0, 1e-3);
}

#[test]
fn cbba_ends_its_first_auction_with_no_conflict_on_any_connected_graph() {
    let mut connected = 0;
    for seed in 0..20 {
        let scenario =
            generated(8, 50, 0.0, seed, |file| file.world.as_mut().unwrap().range = Some(900.0));
        if Simulation::new(&scenario).world.links().groups().len() == 1 {
            let plan = scenario.solve(Strategy::Cbba).unwrap();
            assert!(
                plan.tasks.iter().all(|task| task.agents.len() <= 1) && plan.rounds < Some(200),
                "seed {seed}"
            );
            let all_linked = scenario.with_range(None).unwrap().solve(Strategy::Cbba).unwrap();
            assert!(plan.utility >= 0.9 * all_linked.utility, "seed {seed}");
            connected += 1;
        }
    }
    assert!(connected >= 5);
}

#[test]
fn the_ends_of_a_settled_line_trade_to_make_room_for_a_new_task() {
    let member = |no: usize, capabilities: &[&str]| {
        let drone = drone(&format!("a{no}"), [100.0 * no as f64, 0.0]);
        with(drone, json!({ "capabilities": capabilities }))
    };
    let relays = (1..5).map(|no| member(no, &[]));
    let agents = [member(0, &["lamp", "winch"]), member(5, &["lamp"])].into_iter().chain(relays);
    let appointment = |id, y: f64, needs: &str, appears_at: f64| {
        let terms = json!({ "timing": "at", "requires": [needs], "appears_at": appears_at });
        with(errand(id, [0.0, y], 900.0), terms)
    };
    let tasks = [appointment("old", 50.0, "lamp", 0.0), appointment("new", -50.0, "winch", 30.0)];
    let mut mission = errands(Vec::from_iter(agents), tasks);
    mission["world"]["range"] = json!(120);
    let mut simulation = Simulation::of("tour", mission);
    simulation.run_until(29.0);
    assert_eq!(simulation.held()[..2], [Some(0), None]);
    simulation.run_until(45.0);
    assert_eq!(simulation.held()[..2], [Some(1), Some(0)]);
}
