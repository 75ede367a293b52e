//! Agents that appear, are added and are removed.

use gcaa_core::allocation::AgentStatus::{self, Expected, Removed};
use gcaa_core::allocation::TaskStatus::{Completed, Expired};
use gcaa_core::mission::OrderKind;
use gcaa_core::strategy::Strategy;
use gcaa_testing::assert_says;
use serde_json::{Value, json};

use super::{
    EVERY_STRATEGY, Simulation, drone, errand, errands, every_way, is_all_done, outcome, reason,
    scenario, simulate, with,
};
use crate::Solve;
use crate::world::{FleetError, World};

impl Simulation {
    pub(super) fn add_agent(&mut self, entry: &Value) {
        let world = &mut self.world;
        let tasks = world.listed_tasks().map(|(task, _)| &**task);
        let keys = serde_json::from_value(entry.clone()).unwrap();
        let spec = gcaa_scenario::newcomer(&keys, world.mission(), world.airspace(), tasks);
        world.add_agent(spec.unwrap(), entry.to_string()).unwrap();
    }

    fn status(&self, no: usize) -> AgentStatus {
        self.world.allocation().agents[no].status
    }
}

fn mission(agents: &[Value], tasks: &[Value]) -> Value {
    let tasks = tasks.iter().map(|task| with(task.clone(), json!({ "max_agents": 1 })));
    with(errands(agents, Vec::from_iter(tasks)), json!({ "auction": { "search_budget": 5000 } }))
}

fn late(agent: Value, time: f64) -> Value {
    with(agent, json!({ "appears_at": time }))
}

fn winch(keys: Value, key: &str) -> Value {
    with(keys, json!({ key: ["winch"] }))
}

#[test]
fn an_agent_does_nothing_until_it_appears_and_then_takes_its_share() {
    let spare = late(winch(drone("spare", [0.0, 50.0]), "capabilities"), 30.0);
    let spare = with(spare, json!({ "endurance": 200 }));
    let tasks = [
        errand("far", [-600.0, 0.0], 300.0),
        winch(errand("lift", [200.0, 0.0], 300.0), "requires"),
    ];
    for mut simulation in every_way(&mission(&[drone("first", [0.0, 0.0]), spare], &tasks)) {
        simulation.run_until(29.5);
        let before = simulation.world.allocation();
        let spare = &before.agents[1];
        assert_eq!(
            (spare.status, spare.position, spare.battery),
            (Expected, Some([0.0, 50.0, 0.0]), Some(200.0))
        );
        assert_says(&reason(&before.tasks[1]).text, &["had appeared", "spare", "30"]);
        assert_eq!(before.progress.unwrap().missing, [""; 0]);
        let result = simulation.finish();
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["first"]));
        assert_eq!(outcome(&result.tasks[1]), (Completed, vec!["spare"]));
        assert!(result.warnings.iter().all(|it| it.contains("one task at a time")), "{result:?}");
    }
}

#[test]
fn a_mission_waits_for_its_only_agent_and_the_first_auction_does_not() {
    let agents = [late(drone("a", [0.0, 0.0]), 500.0)];
    let mission = mission(&agents, &[errand("t", [100.0, 0.0], 600.0)]);
    for strategy in EVERY_STRATEGY {
        let result = simulate(strategy, mission.clone());
        assert!(is_all_done(&result) && result.agents[0].route[0].end > 511.0, "{strategy}");
    }
    for strategy in [Strategy::Gcaa, Strategy::Trade, Strategy::Tour] {
        let result = scenario(mission.clone()).solve(strategy).unwrap();
        assert_eq!((result.agents[0].status, result.tasks[0].agents.len()), (Expected, 0));
    }
}

#[test]
fn every_strategy_takes_in_an_agent_that_is_added() {
    let tasks = [winch(errand("lift", [200.0, 0.0], 300.0), "requires")];
    for mut simulation in every_way(&mission(&[drone("first", [0.0, 0.0])], &tasks)) {
        simulation.run_until(20.0);
        let entry = winch(drone("spare", [50.0, 0.0]), "capabilities");
        simulation.add_agent(&entry);
        assert_eq!(simulation.world.has_added_agent("spare", &entry.to_string()), Ok(true));
        assert_eq!(
            simulation.world.has_added_agent("first", ""),
            Err(FleetError::IdTaken("first".into()))
        );
        assert_eq!(outcome(&simulation.finish().tasks[0]), (Completed, vec!["spare"]));
    }
}

#[test]
fn a_removed_agents_task_is_freed_even_if_it_has_flown_out_of_range() {
    let agents = [drone("near", [0.0, 0.0]), drone("far", [-60.0, 0.0])];
    let mission = with(
        mission(&agents, &[errand("t", [900.0, 0.0], 400.0)]),
        json!({ "world": { "range": 100 } }),
    );
    // Under the paper's auction an agent forgets whoever is out of range.
    for mut simulation in every_way(&mission).filter(|it| it.world.strategy() != Strategy::Gcaa) {
        simulation.run_until(30.0);
        assert_eq!(
            (simulation.held(), simulation.world.links().degree(0)),
            (vec![Some(0), None], 0)
        );
        assert_eq!([(); 2].map(|()| simulation.world.remove_agent(0)), [Ok(true), Ok(false)]);
        let last_place = simulation.world.vehicles()[0].state.position;
        simulation.run_until(33.0);
        assert_eq!(simulation.held(), [None, Some(0)], "{}", simulation.world.strategy());
        let result = simulation.finish();
        assert_eq!(outcome(&result.tasks[0]), (Completed, vec!["far"]));
        assert_eq!(
            (result.agents[0].status, result.agents[0].position),
            (Removed, Some(last_place.into()))
        );
    }
}

#[test]
fn a_task_that_only_a_removed_agent_could_do_says_so() {
    let agents = [drone("plain", [0.0, 0.0]), winch(drone("crane", [0.0, 50.0]), "capabilities")];
    let tasks = [winch(errand("lift", [600.0, 0.0], 100.0), "requires")];
    let mut simulation = Simulation::of("tour", mission(&agents, &tasks));
    simulation.run_until(5.0);
    simulation.world.remove_agent(1).unwrap();
    let answers = simulation.world.give_order(OrderKind::Resume, &[1]).unwrap();
    assert_says(answers[0].1.refusal.as_ref().unwrap(), &["removed"]);
    assert_eq!(simulation.world.give_order(OrderKind::Resume, &[]).unwrap().len(), 1);
    let result = simulation.finish();
    assert_eq!(result.tasks[0].status, Expired);
    assert_says(
        &reason(&result.tasks[0]).text,
        &["crane had it, and was removed at 5 s", "gcaa fleet add"],
    );
    assert_eq!(result.warnings, [""; 0]);
}

#[test]
fn an_id_that_is_added_again_is_a_new_vehicle_to_the_whole_fleet() {
    let agents = [0.0, 80.0, 160.0].map(|x| drone(&format!("at{x}"), [x, 0.0]));
    let tasks = [winch(errand("lift", [160.0, 60.0], 300.0), "requires")];
    for mut simulation in
        every_way(&with(mission(&agents, &tasks), json!({ "world": { "range": 100 } })))
    {
        simulation.order(OrderKind::Withdraw, &[2]);
        simulation.run_until(5.0);
        simulation.world.remove_agent(2).unwrap();
        simulation.run_until(10.0);
        simulation.add_agent(&winch(drone("at160", [160.0, 10.0]), "capabilities"));
        let result = simulation.finish();
        assert_eq!(
            (result.agents.len(), outcome(&result.tasks[0])),
            (3, (Completed, vec!["at160"]))
        );
    }
}

#[test]
fn a_vehicle_appears_only_where_the_others_can_keep_clear_of_it() {
    // The passing drone must fly at nearly full speed, which brings it to the spare's start at about 14 s.
    let agents = [drone("passing", [0.0, 0.0]), late(drone("spare", [170.0, 0.0]), 14.0)];
    let world = json!({ "world": { "separation": 10, "arrival_tolerance": 0.5 } });
    let mut simulation =
        Simulation::of("tour", with(mission(&agents, &[errand("t", [900.0, 0.0], 67.0)]), world));
    simulation.run_until(14.0);
    assert_eq!(simulation.status(1), Expected);
    assert_says(
        &simulation.world.allocation().warnings[0],
        &["\"spare\" cannot appear", "\"passing\""],
    );
    let result = simulation.finish();
    assert!(is_all_done(&result) && result.agents[1].status != Expected);
    assert_eq!(result.safety.unwrap().breaches, []);
}

#[test]
fn a_newcomer_gets_pads_of_its_own() {
    let charged = |id, x| with(drone(id, [x, 0.0]), json!({ "endurance": 300 }));
    let stations = json!([{ "id": "dock", "position": [300, 0], "swap_time": 10 }]);
    let more = json!({ "world": { "separation": 10 }, "stations": stations });
    let tasks = [errand("t", [900.0, 0.0], 300.0)];
    let mut simulation = Simulation::of(
        "tour",
        with(mission(&[charged("a", 0.0), charged("b", 50.0)], &tasks), more),
    );
    let pads =
        |it: &Simulation| Vec::from_iter(it.world.mission().agents.iter().map(|it| it.pads[0]));
    let before = pads(&simulation);
    simulation.add_agent(&charged("c", 100.0));
    let after = pads(&simulation);
    assert_eq!(after[..2], before);
    assert!(before.iter().all(|pad| (pad - after[2]).norm() >= 30.0), "{after:?}");
}

#[test]
fn an_id_is_not_given_again_while_its_last_vehicle_has_a_parcel() {
    let parcel =
        with(errand("p", [900.0, 0.0], 300.0), json!({ "pickup": { "position": [20, 0] } }));
    let mut simulation = Simulation::of("tour", mission(&[drone("a", [0.0, 0.0])], &[parcel]));
    while simulation.world.allocation().tasks[0].aboard.is_none() {
        simulation.step();
    }
    simulation.world.remove_agent(0).unwrap();
    let refusal = simulation.world.has_added_agent("a", "").unwrap_err();
    assert_says(refusal.to_string(), &["has the parcel of task \"p\"", "cancel"]);
    assert_eq!(simulation.world.has_added_agent("b", ""), Ok(false));
}
