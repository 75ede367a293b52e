//! Whole missions and single auctions, through the real state machines.

mod advice;
mod auditor;
mod base;
mod clear_missions;
mod crowded_missions;
mod cruising;
mod custom;
mod fault_simulation;
mod faults;
mod legs;
mod limits;
mod live_tasks;
mod logistics;
mod members;
mod noise;
mod orders;
mod paper;
mod radio;
mod reasons;
mod referee;
mod returns;
mod route_checker;
mod separation;
mod solving;
mod surveys;
mod teamwork;
mod tours;
mod trading;
mod turns;
mod vectors;
mod wire;
mod witness;
mod zones;

use gcaa_core::allocation::{AgentAllocation, Allocation, Reason, TaskAllocation, TaskStatus};
use gcaa_core::mission::{AgentNo, TaskNo, Timing, reached};
use gcaa_core::motion::Stop;
use gcaa_core::strategy::Belief;
use gcaa_scenario::Scenario;
use gcaa_testing::with;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::Simulation;
use witness::{Offence, Witness};

const STRATEGIES: [&str; 2] = ["gcaa", "trade"];
const ROUTE_PLANNERS: [&str; 2] = ["tour", "cbba"];
const EVERY_STRATEGY: [&str; 4] = ["gcaa", "trade", "tour", "cbba"];

/// No mission that is witnessed needs this many seconds.
const LONGEST_MISSION: f64 = 10_000.0;

#[track_caller]
pub(crate) fn scenario(json: Value) -> Scenario {
    gcaa_testing::parsed(json)
}

fn agent(id: &str, [x, y]: [f64; 2]) -> Value {
    json!({ "id": id, "position": [x, y] })
}

/// It takes 5 s, and 37.5 m, to reach full speed or to stop.
fn drone(id: &str, position: [f64; 2]) -> Value {
    with(agent(id, position), json!({ "max_speed": 15, "max_acceleration": 3 }))
}

/// A "by" task worth 100.
fn errand(id: &str, position: [f64; 2], deadline: f64) -> Value {
    with(task(id, position, 100.0), json!({ "timing": "by", "deadline": deadline }))
}

/// A mission that reuses its agents.
fn errands(agents: impl serde::Serialize, tasks: impl serde::Serialize) -> Value {
    json!({ "world": { "step": 0.5, "reuse_agents": true }, "auction": { "search_budget": 200_000 }, "agents": agents, "tasks": tasks })
}

/// The mission under every strategy, in lockstep and on a bad radio.
fn every_way(mission: &Value) -> impl Iterator<Item = Simulation> {
    EVERY_STRATEGY.into_iter().flat_map(move |strategy| {
        [json!({}), json!({ "loss": 0.3, "delay": 0.01 })].map(|faults| {
            Simulation::of(strategy, with(mission.clone(), json!({ "faults": faults })))
        })
    })
}

fn route(agent: &AgentAllocation) -> Vec<&str> {
    agent.route.iter().map(|stop| &*stop.task).collect()
}

/// A task that is due at 10 s.
fn task(id: &str, [x, y]: [f64; 2], reward: f64) -> Value {
    json!({ "id": id, "position": [x, y], "deadline": 10, "reward": reward })
}

impl Simulation {
    fn of(strategy: &str, mut json: Value) -> Self {
        json["auction"]["strategy"] = json!(strategy);
        Self::new(&scenario(json))
    }

    fn run_until(&mut self, time: f64) {
        while !reached(self.world.time(), time) {
            assert!(!self.world.is_over(), "the mission ended at {}", self.world.time());
            self.step();
        }
    }

    fn witnessed(self, mission: &Value) -> (Allocation, Option<(Offence, f64)>) {
        self.witnessed_with(mission, |simulation| simulation.decide())
    }

    /// Flies the whole of the `mission` before a witness. Returns its first offence too, and when. `decide` must
    /// have the agents decide on each step.
    fn witnessed_with(
        mut self,
        mission: &Value,
        mut decide: impl FnMut(&mut Self),
    ) -> (Allocation, Option<(Offence, f64)>) {
        let mut witness = Witness::new(mission);
        let mut first = None;
        loop {
            let now = self.world.time();
            let vehicles = self.world.vehicles();
            let states = Vec::from_iter(
                vehicles.iter().map(|it| [it.state.position.into(), it.state.velocity.into()]),
            );
            let is_due_out = |it: &crate::world::Vehicle| {
                let is_booked = |task| {
                    self.world.live_tasks().get(task).is_some_and(|it| it.timing == Timing::At)
                };
                let is_early = |stop: &Stop| {
                    let task = self.world.live_tasks().served_by(stop);
                    task.is_some_and(|task| now < task.destination_of(stop.kind).earliest)
                        || it.aboard.parked.is_some()
                            && (stop.kind.station().is_some() || now < stop.departure())
                };
                it.course.in_flight(now).is_some_and(|stop| !is_early(stop))
                    && !it
                        .held()
                        .is_some_and(|task| is_booked(task) || it.course.gated.contains(&task))
            };
            let mut living =
                vehicles.iter().enumerate().filter(|&(no, _)| !witness.has_died(no, now));
            let offence = witness.watch(now, &states, living.any(|(_, it)| is_due_out(it)));
            first = first.or(offence.map(|it| (it, now)));
            if now > LONGEST_MISSION {
                return (self.world.allocation(), Some((Offence::Endless, now)));
            }
            if self.world.is_over() {
                let result = self.world.allocation();
                let offence = witness.verdict(&serde_json::to_value(&result).unwrap());
                return (result, first.or(offence.map(|it| (it, now))));
            }
            decide(&mut self);
            self.world.advance();
        }
    }

    /// The task that the world has each vehicle flying to.
    fn held(&self) -> Vec<Option<TaskNo>> {
        self.world.vehicles().iter().map(|vehicle| vehicle.held()).collect()
    }

    fn belief(&self, of: AgentNo, about: AgentNo) -> Option<Belief> {
        self.agents[of].as_ref()?.view()?.beliefs.into_iter().find(|belief| belief.agent == about)
    }
}

fn simulate(strategy: &str, mission: Value) -> Allocation {
    Simulation::of(strategy, mission).finish()
}

fn is_all_done(result: &Allocation) -> bool {
    result.tasks.iter().all(|task| task.status == TaskStatus::Completed)
}

#[track_caller]
fn reason(task: &TaskAllocation) -> &Reason {
    task.reason.as_ref().unwrap()
}

fn outcome(task: &TaskAllocation) -> (TaskStatus, Vec<&str>) {
    (task.status, task.agents.iter().map(String::as_str).collect())
}

/// Tries `count` seeds from 0, or those that the `script` asks for. `failure` says what went wrong with one.
fn hold_for_seeds(script: &str, count: u64, failure: fn(u64) -> Option<String>) {
    let setting =
        |name, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = setting("FIRST_SEED", 0);
    let count = setting("SEEDS", count);
    let has_failed = |&seed: &u64| {
        let failure = std::panic::catch_unwind(|| failure(seed)).unwrap_or(Some("a panic".into()));
        failure.inspect(|failure| println!("seed {seed}: {failure}")).is_some()
    };
    let failed: Vec<u64> = (first..first + count).par_bridge().filter(has_failed).collect();
    assert!(
        failed.is_empty(),
        "seeds {failed:?} failed; replay one with `scripts/{script}.sh {} 1`",
        failed[0]
    );
    println!("{count} seeds from {first} held");
}
