//! What has happened to each task that lacks an agent, from which its reason is told.

use gcaa_core::allocation::{Reason, ReasonKind, figure};
use gcaa_core::mission::{AgentNo, Task, TaskNo, reached};
use rustc_hash::FxHashMap;

use super::World;
use super::ledger::Life;

/// It is not stored, so a resumed world keeps the reasons that it has, and begins again.
#[derive(Default)]
pub(super) struct History {
    /// One holder of each task, at the last look.
    holders: FxHashMap<TaskNo, Holding>,
    /// How many vehicles had then done their one task.
    pub finished: usize,
    pub cases: FxHashMap<TaskNo, Case>,
    /// How many tasks have expired that an agent would have gained by, and the first of them.
    pub undone: Option<(usize, String)>,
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

#[derive(Clone, Default)]
pub(super) struct Case {
    /// How it lost its last agent.
    lapse: Option<String>,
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
    pub facts: String,
    /// Why an idle agent did not step in.
    pub idler: Option<String>,
    pub advice: Option<&'static str>,
}

impl Finding {
    pub fn new(kind: ReasonKind, facts: impl Into<String>) -> Self {
        Self { kind, facts: facts.into(), idler: None, advice: None }
    }

    pub fn advising(self, advice: &'static str) -> Self {
        Self { advice: Some(advice), ..self }
    }
}

impl Case {
    pub fn reason(&self) -> Option<Reason> {
        let Finding { kind, facts, idler, advice } = self.finding.as_ref()?;
        let parts = [self.lapse.as_deref(), Some(facts), idler.as_deref(), *advice];
        Some(Reason { kind: *kind, text: Vec::from_iter(parts.into_iter().flatten()).join("; ") })
    }
}

impl History {
    pub fn is_held(&self, task: TaskNo) -> bool {
        self.holders.contains_key(&task)
    }

    /// Whether it has agents that can add nothing, as when they do not hear each other.
    pub fn is_overfilled(&self, task: &Task) -> bool {
        self.holders
            .get(&task.no)
            .is_some_and(|it| it.size > if it.is_sure { 1 } else { task.seats() })
    }
}

impl World {
    /// Opens a case for each task that has lost its last agent, and closes those that have one again.
    pub(super) fn note_holders(&mut self) {
        let mut holders = FxHashMap::default();
        for (agent, vehicle) in self.vehicles.iter().enumerate() {
            for (place, stop) in vehicle.stops().iter().enumerate() {
                let Some(task) = stop.task() else { continue };
                let (is_current, was_evading) = (place == 0, vehicle.course.evasion.is_some());
                let first = Holding {
                    agent,
                    is_current,
                    end: stop.end,
                    was_evading,
                    size: 0,
                    is_sure: false,
                };
                let holding = holders.entry(task).or_insert(first);
                holding.size += 1;
                holding.is_sure |= self.mission.agents[agent].success.of(task) == 1.0;
            }
        }
        self.history.finished = self.vehicles.iter().filter(|vehicle| vehicle.is_finished).count();
        self.history.cases.retain(|task, _| !holders.contains_key(task));
        for (task, holding) in std::mem::replace(&mut self.history.holders, holders) {
            let is_to_do = self.ledger.live().get(task).is_some_and(|it| it.done_by.is_empty());
            if is_to_do && !self.history.is_held(task) {
                let (lapse, was_choice) = self.lapse(holding);
                let case = Case {
                    lapse: Some(lapse),
                    would_pay: was_choice,
                    was_missed: !was_choice && reached(self.header.time, holding.end),
                    ..Case::default()
                };
                self.history.cases.insert(task, case);
            }
        }
    }

    /// Closes the cases of the tasks that are over.
    pub(super) fn close_cases(&mut self) {
        let over = self.history.cases.extract_if(|&task, _| self.ledger.live().get(task).is_none());
        let mut undone =
            Vec::from_iter(over.filter(|(_, case)| case.would_pay).map(|(task, _)| task));
        undone.sort_unstable();
        let records = undone.into_iter().filter_map(|task| self.ledger.record(task));
        for record in records.filter(|record| record.life == Life::Expired) {
            self.history.undone.get_or_insert_with(|| (0, record.task.id.clone())).0 += 1;
        }
    }

    /// And whether it was the strategy's choice.
    fn lapse(
        &self,
        Holding { agent, is_current, end, was_evading, .. }: Holding,
    ) -> (String, bool) {
        let (id, vehicle) = (&self.mission.agents[agent].id, &self.vehicles[agent]);
        let (now, other) = (figure(self.header.time), vehicle.held().filter(|_| is_current));
        match other.and_then(|task| self.ledger.task(task)) {
            _ if vehicle.is_lost => (format!("{id} had it, and went missing at {now} s"), false),
            _ if !vehicle.course.duty.takes_tasks() => {
                (format!("{id} handed it back at {now} s, on leaving work"), false)
            }
            _ if was_evading => (
                format!("{id} let it go at {now} s, while keeping clear of a vehicle or a zone"),
                false,
            ),
            _ if reached(self.header.time, end) => {
                (format!("{id} was due there at {} s, and missed it", figure(end)), false)
            }
            Some(other) => (format!("{id} let it go at {now} s for {}", other.id), true),
            None => (format!("{id} let it go at {now} s"), true),
        }
    }
}
