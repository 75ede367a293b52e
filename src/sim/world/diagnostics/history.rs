//! What has happened to each task that lacks an agent, from which its reason is told.

use gcaa_core::allocation::{Reason, ReasonKind, figure};
use gcaa_core::mission::{AgentNo, Task, TaskNo, reached};
use rustc_hash::FxHashMap;

use super::candidates::{Standing, standing_of};
use super::remedies::ADD_AGENT;
use crate::world::WorldState;
use crate::world::ledger::{Ledger, TaskStage};

#[derive(Default)]
pub(in crate::world) struct History {
    /// One holder of each task, at the last look.
    holders: FxHashMap<TaskNo, Holding>,
    /// How many vehicles had then done their one task.
    pub(super) finished: usize,
    /// How many were not answering.
    pub(super) absent: usize,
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
    /// What kept an agent from it at first, and no longer does.
    pub setback: Option<String>,
    /// What would have spared it the loss or the setback.
    pub advice: Vec<String>,
    /// An agent stopped for a while. Where it then stood would differ in another scenario, so no figure is advised.
    pub was_interrupted: bool,
    pub finding: Option<Finding>,
    pub review_at: f64,
    pub would_pay: bool,
    /// Its last agent, if that kept it to the end and did not arrive.
    pub missed_by: Option<AgentNo>,
}

/// What the agents near a task could have done about it, at one time.
#[derive(Clone)]
pub(super) struct Finding {
    pub kind: ReasonKind,
    pub evidence: String,
    /// The agent that would have gained by it.
    pub agent: Option<AgentNo>,
    /// An agent that was needed and was not answering, and when it last had.
    pub absentee: Option<(AgentNo, f64)>,
    /// Why an idle agent did not step in.
    pub idle_agent: Option<String>,
    /// Each of these changes would help by itself.
    pub advice: Vec<String>,
}

impl Finding {
    pub fn new(kind: ReasonKind, evidence: impl Into<String>) -> Self {
        let evidence = evidence.into();
        Self { kind, evidence, agent: None, absentee: None, idle_agent: None, advice: Vec::new() }
    }

    pub fn advising(self, advice: impl Into<String>) -> Self {
        self.advising_any([advice.into()])
    }

    pub fn advising_any(mut self, advice: impl IntoIterator<Item = String>) -> Self {
        for advice in advice {
            if !self.advice.contains(&advice) {
                self.advice.push(advice);
            }
        }
        self
    }

    pub fn text(&self) -> String {
        let advice = (!self.advice.is_empty()).then(|| self.advice.join(", or "));
        let parts = [Some(&self.evidence), self.idle_agent.as_ref(), advice.as_ref()];
        Vec::from_iter(parts.into_iter().flatten().map(String::as_str)).join("; ")
    }
}

impl Case {
    pub fn reason(&self) -> Option<Reason> {
        let finding = self.finding.clone()?;
        let whole = Finding { advice: self.advice.clone(), ..finding.clone() };
        let is_sound = |advice: &String| !self.was_interrupted || advice == ADD_AGENT;
        let whole = whole.advising_any(finding.advice.into_iter().filter(is_sound));
        let parts = [self.setback.clone(), self.how_lost.clone(), Some(whole.text())];
        Some(Reason {
            kind: whole.kind,
            text: Vec::from_iter(parts.into_iter().flatten()).join("; "),
        })
    }
}

pub(super) fn keep_running(id: &str) -> String {
    format!("keep {id} running")
}

impl History {
    pub fn is_held(&self, task: TaskNo) -> bool {
        self.holders.contains_key(&task)
    }

    pub(super) fn holder(&self, task: TaskNo) -> Option<AgentNo> {
        self.holders.get(&task).map(|holding| holding.agent)
    }

    /// Closes the cases of the tasks that are over.
    pub fn close_cases(&mut self, ledger: &Ledger) {
        let over = self.cases.extract_if(|&task, _| ledger.live().get(task).is_none());
        let mut undone =
            Vec::from_iter(over.filter(|(_, case)| case.would_pay).map(|(task, _)| task));
        undone.sort_unstable();
        let records = undone.into_iter().filter_map(|task| ledger.record(task));
        // A tied task may pay by itself, and still be impossible.
        for record in
            records.filter(|it| it.stage == TaskStage::Expired && !it.task.terms.is_tied())
        {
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
            let Some(task) = stop.kind.completes() else { continue };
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
    let is_absent = |&no: &AgentNo| {
        world.vehicles[no].is_present() && standing_of(world, no) == Standing::Absent
    };
    world.diagnostics.history.absent = (0..world.vehicles.len()).filter(is_absent).count();
    world.diagnostics.history.cases.retain(|task, _| !holders.contains_key(task));
    for (task, holding) in std::mem::replace(&mut world.diagnostics.history.holders, holders) {
        let is_to_do = world
            .ledger
            .live()
            .get(task)
            .is_some_and(|it| it.done_by.is_empty() && it.pass().is_none());
        if is_to_do && !world.diagnostics.history.is_held(task) {
            let (text, was_choice) = how_lost(world, holding);
            let has_died =
                world.vehicles[holding.agent].is_missing() && world.mission.field.is_none();
            let id = &world.mission.agents[holding.agent].id;
            let case = Case {
                how_lost: Some(text),
                advice: Vec::from_iter(has_died.then(|| keep_running(id))),
                would_pay: was_choice,
                missed_by: (!was_choice && reached(world.time(), holding.end))
                    .then_some(holding.agent),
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
        _ if !vehicle.is_present() => (format!("{id} had it, and was removed at {now} s"), false),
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
