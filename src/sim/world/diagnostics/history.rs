//! What has happened to each task that lacks an agent, from which its reason is told.

use gcaa_core::allocation::{Reason, ReasonKind, figure};
use gcaa_core::mission::{AgentNo, Task, TaskNo, reached};
use rustc_hash::FxHashMap;

use crate::world::WorldState;
use crate::world::ledger::{Ledger, TaskStage};

#[derive(Default)]
pub(in crate::world) struct History {
    /// One holder of each task, at the last look.
    holders: FxHashMap<TaskNo, Holding>,
    /// How many vehicles had then done their one task.
    pub(super) finished: usize,
    pub(super) cases: FxHashMap<TaskNo, Case>,
    /// How many tasks have expired that an agent would have gained by, and the first of them.
    pub(super) undone: Option<(usize, String)>,
}

#[derive(Clone, Copy)]
struct Holding {
    agent: AgentNo,
    /// It was the first stop of the route.
    is_current: bool,
    end: f64,
    was_evading: bool,
    /// How many hold the task, and whether one of them is sure to succeed.
    size: u32,
    is_sure: bool,
}

/// What is known of one task while it lacks an agent.
#[derive(Clone, Default)]
pub(super) struct Case {
    /// How it lost its last agent.
    how_lost: Option<String>,
    pub finding: Option<Finding>,
    pub review_at: f64,
    pub would_pay: bool,
    /// Its last agent kept it to the end, and did not arrive.
    pub was_missed: bool,
}

/// What the agents near a task could have done about it, at one time.
#[derive(Clone)]
pub(super) struct Finding {
    pub kind: ReasonKind,
    pub evidence: String,
    /// Why an idle agent did not step in.
    pub idle_agent: Option<String>,
    pub advice: Option<&'static str>,
}

impl Finding {
    pub fn new(kind: ReasonKind, evidence: impl Into<String>) -> Self {
        Self { kind, evidence: evidence.into(), idle_agent: None, advice: None }
    }

    pub fn advising(self, advice: &'static str) -> Self {
        Self { advice: Some(advice), ..self }
    }
}

impl Case {
    pub fn reason(&self) -> Option<Reason> {
        let Finding { kind, evidence, idle_agent, advice } = self.finding.as_ref()?;
        let parts = [self.how_lost.as_deref(), Some(evidence), idle_agent.as_deref(), *advice];
        Some(Reason { kind: *kind, text: Vec::from_iter(parts.into_iter().flatten()).join("; ") })
    }
}

impl History {
    pub fn is_held(&self, task: TaskNo) -> bool {
        self.holders.contains_key(&task)
    }

    /// Closes the cases of the tasks that are over.
    pub fn close_cases(&mut self, ledger: &Ledger) {
        let over = self.cases.extract_if(|&task, _| ledger.live().get(task).is_none());
        let mut undone =
            Vec::from_iter(over.filter(|(_, case)| case.would_pay).map(|(task, _)| task));
        undone.sort_unstable();
        let records = undone.into_iter().filter_map(|task| ledger.record(task));
        for record in records.filter(|record| record.stage == TaskStage::Expired) {
            self.undone.get_or_insert_with(|| (0, record.task.id.clone())).0 += 1;
        }
    }

    /// Whether the task has agents that can add nothing, as when they do not hear each other.
    pub(super) fn is_overfilled(&self, task: &Task) -> bool {
        self.holders
            .get(&task.no)
            .is_some_and(|it| it.size > if it.is_sure { 1 } else { task.seats() })
    }
}

/// Opens a case for each task that has lost its last agent, and closes those that have one again.
pub(super) fn note_holders(world: &mut WorldState) {
    let mut holders = FxHashMap::default();
    for (agent, vehicle) in world.vehicles.iter().enumerate() {
        for (place, stop) in vehicle.stops().iter().enumerate() {
            let Some(task) = stop.task() else { continue };
            let first = Holding {
                agent,
                is_current: place == 0,
                end: stop.end,
                was_evading: vehicle.course.evasion.is_some(),
                size: 0,
                is_sure: false,
            };
            let holding = holders.entry(task).or_insert(first);
            holding.size += 1;
            holding.is_sure |= world.mission.agents[agent].success.of(task) == 1.0;
        }
    }
    world.diagnostics.history.finished =
        world.vehicles.iter().filter(|vehicle| vehicle.is_finished).count();
    world.diagnostics.history.cases.retain(|task, _| !holders.contains_key(task));
    for (task, holding) in std::mem::replace(&mut world.diagnostics.history.holders, holders) {
        let is_to_do = world.ledger.live().get(task).is_some_and(|it| it.done_by.is_empty());
        if is_to_do && !world.diagnostics.history.is_held(task) {
            let (text, was_choice) = how_lost(world, holding);
            let case = Case {
                how_lost: Some(text),
                would_pay: was_choice,
                was_missed: !was_choice && reached(world.time(), holding.end),
                ..Case::default()
            };
            world.diagnostics.history.cases.insert(task, case);
        }
    }
}

/// Says how a task lost its last agent, and whether that was the strategy's choice.
fn how_lost(
    world: &WorldState,
    Holding { agent, is_current, end, was_evading, .. }: Holding,
) -> (String, bool) {
    let id = &world.mission.agents[agent].id;
    let vehicle = &world.vehicles[agent];
    let now = figure(world.time());
    let other = if is_current { vehicle.held() } else { None };
    match other.and_then(|task| world.ledger.task(task)) {
        _ if vehicle.is_lost => (format!("{id} had it, and went missing at {now} s"), false),
        _ if !vehicle.course.duty.takes_tasks() => {
            (format!("{id} handed it back at {now} s, on leaving work"), false)
        }
        _ if was_evading => (
            format!("{id} let it go at {now} s, while keeping clear of a vehicle or a zone"),
            false,
        ),
        _ if reached(world.time(), end) => {
            (format!("{id} was due there at {} s, and missed it", figure(end)), false)
        }
        Some(other) => (format!("{id} let it go at {now} s for {}", other.id), true),
        None => (format!("{id} let it go at {now} s"), true),
    }
}
