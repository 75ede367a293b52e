//! The record of a mission: its tasks, zones, orders and score. It knows nothing of how vehicles move or report.

mod edits;
mod journal;
mod orders;
mod surveys;
mod ties;
mod work;
mod zones;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

pub use edits::TaskChange;
use gcaa_core::allocation::Reason;
use gcaa_core::mission::{
    AgentNo, Attempt, Block, FOR_EVER, MAX_TASKS, Mission, SurveyNo, Task, TaskNo, WorkRecord,
    reached,
};
use gcaa_core::motion::TaskIndex;
use gcaa_core::safety::Safety;
use gcaa_core::work_report::TaskEventKind;
use journal::Entry;
pub use orders::OrderError;
pub(super) use orders::OrderRecord;
use serde::{Deserialize, Serialize};
pub use surveys::{SurveyError, SurveyRow};
pub use zones::ZoneError;
pub(super) use zones::{ZoneRecord, Zones};

use super::aboard::{Demand, Reading};

/// An open-ended world remembers this many tasks that are over, and forgets older ones.
const REMEMBERED_TASKS: usize = 1000;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum TaskError {
    #[error("there is no task {0:?}; `gcaa task list` shows the ones there are")]
    Unknown(String),
    #[error("there is already a different task {0:?}; choose another id")]
    IdTaken(String),
    #[error("task {0:?} is already {1}, so it cannot be cancelled")]
    AlreadyOver(String, &'static str),
    #[error("task {0:?} is already {1}, so it cannot be edited; `gcaa task retry` opens it again")]
    NotEditable(String, &'static str),
    #[error("task {0:?} has been done, and waits only for task {1:?}; cancel that one")]
    AwaitsPartner(String, String),
    #[error("task {0:?} is being worked on, so it cannot be edited now")]
    UnderWay(String),
    #[error(
        "the parcel of task {0:?} has been collected, so its pickup and its load cannot change"
    )]
    Collected(String),
    #[error("the mission is over; to wait for work, set open_ended = true under [world]")]
    MissionOver,
    #[error("a world holds at most {MAX_TASKS} tasks, with the passes of its surveys")]
    TooMany,
}

/// The mission's clock and score. It is stored as it is, so its keys never change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub tick: u64,
    pub time: f64,
    pub range: Option<f64>,
    pub next_task: TaskNo,
    /// The reward of the tasks that are over.
    pub banked: f64,
    pub is_over: bool,
    /// In the field, a vehicle has been launched and the clock has started.
    #[serde(default)]
    pub is_launched: bool,
    #[serde(default)]
    pub safety: Safety,
    /// The number of the last task event.
    #[serde(default)]
    pub events: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct TaskRecord {
    pub task: Arc<Task>,
    /// The request that added it, by which a repeat is recognized. The scenario's tasks have none.
    pub request: Option<String>,
    pub stage: TaskStage,
    /// Why it had no agent when it last lacked one. A task that has an agent has no reason.
    pub reason: Option<Reason>,
    /// What each vehicle had aboard as it left one of the task's stops, if it has a battery or cargo.
    pub readings: Vec<StopReading>,
    /// It failed for another task's sake.
    pub block: Option<Block>,
    /// The attempts at the tasks that it retries.
    pub earlier_attempts: Vec<Attempt>,
}

/// It is stored as it is, so its keys never change.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct StopReading {
    pub agent: AgentNo,
    pub is_pickup: bool,
    /// On a pass, this is the end of the stretch that it was taken at.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    pub left_with: Reading,
}

/// It is stored as it is, so its names never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum TaskStage {
    Scheduled,
    Live,
    Completed,
    Expired,
    Cancelled,
    Failed,
}

impl TaskStage {
    /// The status of a task that is over.
    pub fn ending(self) -> Option<&'static str> {
        match self {
            Self::Scheduled | Self::Live => None,
            Self::Completed => Some("completed"),
            Self::Expired => Some("expired"),
            Self::Cancelled => Some("cancelled"),
            Self::Failed => Some("failed"),
        }
    }
}

impl TaskRecord {
    pub fn new(task: Arc<Task>, request: Option<String>) -> Self {
        Self {
            task,
            request,
            stage: TaskStage::Scheduled,
            reason: None,
            readings: Vec::new(),
            block: None,
            earlier_attempts: Vec::new(),
        }
    }

    /// Whether agents with these chances could add to what it has earned.
    fn could_gain_by(&self, chances: Vec<f64>) -> bool {
        self.task.reward_with(chances) > self.task.reward_with([])
    }

    /// The reward for the work that has been done. A pass pays for each part of it.
    pub fn earned(&self) -> f64 {
        match self.task.pass() {
            Some(_) => self.task.reward * self.task.flown_share(),
            None => self.task.reward_with([]),
        }
    }

    pub fn is_over(&self) -> bool {
        !matches!(self.stage, TaskStage::Scheduled | TaskStage::Live)
    }
}

pub(super) struct Ledger {
    pub header: Header,
    pub zones: Zones,
    /// There is one record for each agent.
    pub orders: Vec<OrderRecord>,
    records: BTreeMap<TaskNo, TaskRecord>,
    surveys: BTreeMap<SurveyNo, SurveyRow>,
    changed_surveys: BTreeSet<SurveyNo>,
    /// A task that is over may be added again, and its id then means the later one. Passes are not named here.
    by_id: HashMap<String, TaskNo>,
    live: Arc<TaskIndex>,
    is_index_stale: bool,
    /// With a base: the tasks that have appeared and are not yet due, even if over, and the first of their deadlines.
    flyable: Option<(Arc<TaskIndex>, f64)>,
    last_work: BTreeMap<AgentNo, WorkRecord>,
    /// The tasks whose stage has changed since [`Self::take_transitions`].
    transitions: Vec<TaskNo>,
    last_deadline: Option<f64>,
    /// The tasks that have yet to appear, in the order in which they will. Each step looks only at the first.
    scheduled: BTreeSet<(u64, TaskNo)>,
    /// The tasks that have appeared, and are not over.
    open: BTreeSet<TaskNo>,
    demand: Demand,
    expects_tasks: bool,
    /// Some task has had a load or a pickup.
    has_cargo: bool,
    /// The tasks that are over, oldest first. Only an open-ended world lists them, to forget them.
    over: Option<VecDeque<TaskNo>>,
    /// The tasks that have changed since they were last stored.
    changed: BTreeSet<TaskNo>,
    /// The events since then. They are kept only for a world that has clients.
    journal: Option<Vec<Entry>>,
    /// Some task has been tied to another. The index must then be made again at this time.
    review_at: Option<f64>,
}

impl Ledger {
    pub fn new(
        mission: &Mission,
        header: Header,
        records: Vec<TaskRecord>,
        surveys: Vec<SurveyRow>,
        zones: Vec<ZoneRecord>,
        orders: Vec<OrderRecord>,
        keeps_journal: bool,
    ) -> Self {
        let mut last_work = BTreeMap::new();
        for TaskRecord { task, .. } in &records {
            for done in &task.done_by {
                WorkRecord::note(&mut last_work, task.no, done);
            }
        }
        let named = || records.iter().filter(|record| record.task.pass().is_none());
        let over = named().filter(|record| record.is_over()).map(|record| record.task.no);
        let at = |stage| records.iter().filter(move |it| it.stage == stage).map(|it| &*it.task);
        Self {
            scheduled: at(TaskStage::Scheduled).map(schedule_key).collect(),
            open: at(TaskStage::Live).map(|task| task.no).collect(),
            demand: Demand::default(),
            expects_tasks: mission.world.expects_tasks,
            has_cargo: records.iter().any(|record| is_cargo(&record.task)),
            journal: keeps_journal.then(Vec::new),
            review_at: records.iter().any(|it| it.task.terms.is_tied()).then_some(0.0),
            header,
            zones: Zones::new(mission, zones),
            orders,
            over: mission.world.open_ended.then(|| over.collect()),
            flyable: mission.base.map(|_| Default::default()),
            last_work,
            transitions: Vec::new(),
            changed_surveys: surveys.iter().map(|row| row.survey.no).collect(),
            surveys: surveys.into_iter().map(|row| (row.survey.no, row)).collect(),
            by_id: named().map(|record| (record.task.id.clone(), record.task.no)).collect(),
            changed: records.iter().map(|record| record.task.no).collect(),
            records: records.into_iter().map(|record| (record.task.no, record)).collect(),
            live: Arc::default(),
            is_index_stale: true,
            last_deadline: None,
        }
    }

    pub fn live(&self) -> &Arc<TaskIndex> {
        &self.live
    }

    pub fn records(&self) -> impl Iterator<Item = &TaskRecord> + Clone {
        self.records.values()
    }

    /// The records of the tasks that have appeared, and are not over.
    pub fn live_records(&self) -> impl Iterator<Item = &TaskRecord> + Clone {
        self.open.iter().map(|no| &self.records[no])
    }

    pub fn demand(&self) -> Demand {
        self.demand
    }

    pub fn has_cargo(&self) -> bool {
        self.has_cargo
    }

    /// Whether some task that is not over has no deadline.
    pub fn has_undated(&self) -> bool {
        self.last_deadline.is_some_and(|deadline| deadline >= FOR_EVER)
    }

    /// Whether every task has appeared, and only those with no deadline are left.
    pub fn has_only_undated(&self) -> bool {
        self.scheduled.is_empty() && self.live.all().iter().all(|task| !task.has_deadline())
    }

    /// The records that users see. One that a later task has replaced is kept only so that agents hear of its end.
    pub fn listed(&self) -> impl Iterator<Item = &TaskRecord> + Clone {
        self.records()
            .filter(|it| it.task.pass().is_none())
            .filter(|it| !it.is_over() || self.by_id.get(&it.task.id) == Some(&it.task.no))
    }

    pub fn record(&self, no: TaskNo) -> Option<&TaskRecord> {
        self.records.get(&no)
    }

    pub fn task(&self, no: TaskNo) -> Option<&Arc<Task>> {
        self.records.get(&no).map(|record| &record.task)
    }

    /// The latest deadline of the tasks that are not over.
    pub fn last_deadline(&self) -> Option<f64> {
        self.last_deadline
    }

    /// The tasks that a vehicle may be flying to. With a base, its agent may not have heard that one is over.
    pub fn flyable(&self) -> &TaskIndex {
        self.flyable.as_ref().map_or(&self.live, |(flyable, _)| flyable)
    }

    pub fn has_added(&self, id: &str, request: &str) -> Result<bool, TaskError> {
        let Some(record) = self.by_id.get(id).map(|no| &self.records[no]) else { return Ok(false) };
        // A task from the scenario, or from an earlier base, has no request to compare with.
        let known = record.request.as_deref().filter(|known| !known.is_empty());
        match record.stage {
            TaskStage::Cancelled if known.is_none_or(|known| known == request) => Ok(false),
            _ if record.request.as_deref() == Some(request) => Ok(true),
            _ => Err(TaskError::IdTaken(id.into())),
        }
    }

    pub fn check_room(&self, count: usize, next: TaskNo) -> Result<(), TaskError> {
        let fits =
            self.records.len() + count <= MAX_TASKS && next.checked_add(count as TaskNo).is_some();
        if fits { Ok(()) } else { Err(TaskError::TooMany) }
    }

    /// Of two tasks with one id, the earlier is over, although a base that adopts them may not have heard so.
    pub fn add(&mut self, task: Task, request: String) {
        let no = task.no;
        let other = self.by_id.get(&task.id).copied().filter(|_| task.pass().is_none());
        match task.pass() {
            Some(pass) => self.adopt_survey_of(pass),
            None => _ = self.by_id.insert(task.id.clone(), other.map_or(no, |other| other.max(no))),
        }
        self.changed.insert(no);
        self.scheduled.insert(schedule_key(&task));
        self.has_cargo |= is_cargo(&task);
        self.is_index_stale = true;
        self.review_at = self.review_at.or(task.terms.is_tied().then_some(0.0));
        let is_retry = task.terms.retry_of.is_some();
        self.records.insert(no, TaskRecord::new(Arc::new(task), Some(request)));
        if let Some(old) = other.filter(|&other| is_retry && other < no) {
            self.inherit(no, old);
        }
        self.note(if is_retry { TaskEventKind::Retried } else { TaskEventKind::Added }, no, None);
        if let Some(other) = other {
            self.call_off(other.min(no));
        }
    }

    /// Cancels the task, unless it is over.
    pub fn call_off(&mut self, no: TaskNo) {
        if !self.records[&no].is_over() {
            self.change_stage(no, TaskStage::Cancelled);
        }
    }

    pub fn cancel(&mut self, id: &str) -> Result<bool, TaskError> {
        let no = *self.by_id.get(id).ok_or_else(|| TaskError::Unknown(id.into()))?;
        let stage = self.records[&no].stage;
        match stage.ending() {
            _ if stage == TaskStage::Cancelled => return Ok(false),
            Some(status) => return Err(TaskError::AlreadyOver(id.into(), status)),
            None => self.check_undone(no).map(|()| self.change_stage(no, TaskStage::Cancelled))?,
        }
        Ok(true)
    }

    pub fn note_reading(&mut self, no: TaskNo, reading: StopReading) {
        self.edit(no).readings.push(reading);
    }

    pub fn set_reason(&mut self, no: TaskNo, reason: Option<Reason>) {
        if self.records[&no].reason != reason {
            self.edit(no).reason = reason;
        }
    }

    /// Moves each task to its next stage if that is due, at the header's time. `holders` gives the chances of the
    /// agents that have a task on their route.
    pub fn settle(
        &mut self,
        holders: impl Fn(&Task) -> Vec<f64>,
        why_expired: impl Fn(&Task) -> Reason,
        is_time_up: bool,
    ) {
        let next_stage = |record: &TaskRecord| {
            let task = &record.task;
            let is_done = !task.done_by.is_empty();
            let is_late = is_time_up || reached(self.header.time, task.ends_at());
            let stage = match record.stage {
                _ if record.is_over() => return None,
                _ if is_done && self.unfinished_partner(task).is_some() => {
                    is_time_up.then_some(TaskStage::Failed)?
                }
                _ if is_done && (is_late || !record.could_gain_by(holders(task))) => {
                    TaskStage::Completed
                }
                _ if task.has_failed(self.header.time) => TaskStage::Failed,
                _ if is_late && task.log.failures().next().is_some() => TaskStage::Failed,
                _ if is_late => TaskStage::Expired,
                TaskStage::Scheduled if reached(self.header.time, task.appears_at) => {
                    TaskStage::Live
                }
                _ => return None,
            };
            Some((task.no, stage))
        };
        let is_due =
            |record: &&TaskRecord| is_time_up || reached(self.header.time, record.task.appears_at);
        let appearing = self.scheduled.iter().map(|(_, no)| &self.records[no]).take_while(is_due);
        let mut changes =
            Vec::from_iter(self.live_records().chain(appearing).filter_map(next_stage));
        changes.sort_unstable_by_key(|&(no, _)| no);
        for (no, stage) in changes {
            let TaskRecord { task, reason, .. } = &self.records[&no];
            if stage == TaskStage::Expired && reason.is_none() && task.pass().is_none() {
                let reason = why_expired(&self.records[&no].task);
                self.set_reason(no, Some(reason));
            }
            self.change_stage(no, stage);
        }
        self.is_index_stale |= self.review_at.is_some_and(|at| reached(self.header.time, at));
        let live = self.is_index_stale.then(|| self.resolve_ties());

        let tasks = |keep: &dyn Fn(&TaskRecord) -> bool| -> Vec<_> {
            self.records.values().filter(|it| keep(it)).map(|it| Arc::clone(&it.task)).collect()
        };
        let is_stale = std::mem::take(&mut self.is_index_stale);
        if let Some(live) = live {
            let later = self.scheduled.iter().map(|(_, no)| &self.records[no]);
            let pending = self.live_records().chain(later).map(|record| &*record.task);
            let last_deadline = pending.clone().map(Task::ends_at).reduce(f64::max);
            (self.demand, self.last_deadline) =
                (Demand::of(pending, self.expects_tasks), last_deadline);
            self.live = Arc::new(TaskIndex::new(live).with_last_work(self.last_work.clone()));
        }
        if let Some(flyable) =
            self.flyable.as_mut().filter(|it| is_stale || reached(self.header.time, it.1))
        {
            let tasks = tasks(&|record| {
                record.stage != TaskStage::Scheduled
                    && !reached(self.header.time, record.task.ends_at())
            });
            let first_end = tasks.iter().map(|task| task.ends_at()).fold(f64::INFINITY, f64::min);
            *flyable = (Arc::new(TaskIndex::new(tasks)), first_end);
        }
    }

    /// The tasks whose stage or terms have changed since they were last taken.
    pub fn transitions(&self) -> impl Iterator<Item = &TaskRecord> {
        self.transitions.iter().filter_map(|no| self.records.get(no))
    }

    pub fn take_transitions(&mut self) -> impl Iterator<Item = &TaskRecord> {
        std::mem::take(&mut self.transitions).into_iter().filter_map(|no| self.records.get(&no))
    }

    pub fn take_changed(&mut self) -> impl Iterator<Item = (TaskNo, Option<&TaskRecord>)> {
        std::mem::take(&mut self.changed).into_iter().map(|no| (no, self.records.get(&no)))
    }

    fn change_stage(&mut self, no: TaskNo, stage: TaskStage) {
        self.is_index_stale = true;
        self.transitions.push(no);
        self.scheduled.remove(&schedule_key(&self.records[&no].task));
        if stage == TaskStage::Live {
            self.open.insert(no)
        } else {
            self.open.remove(&no)
        };
        self.note_stage(stage, no);
        let record = self.edit(no);
        record.stage = stage;
        if !record.is_over() {
            return;
        }
        let reward = if stage == TaskStage::Failed { 0.0 } else { record.earned() };
        // A survey is remembered with all its passes.
        let is_pass = record.task.pass().is_some();
        self.header.banked += reward;
        let Some(over) = self.over.as_mut().filter(|_| !is_pass) else { return };
        over.push_back(no);
        let is_past = |no: &TaskNo| {
            let task = &self.records[no].task;
            let mut pending = self.open.iter().chain(self.scheduled.iter().map(|(_, no)| no));
            let needs_it = |other| self.records[other].task.terms.needs().any(|it| it == *no);
            (self.flyable.is_none() || reached(self.header.time, task.deadline))
                && !(task.terms.kept_until > 0.0 && pending.any(needs_it))
        };
        if over.len() > REMEMBERED_TASKS
            && let Some(oldest) = over.iter().position(is_past).and_then(|place| over.remove(place))
            && let Some(forgotten) = self.records.remove(&oldest)
        {
            if self.by_id.get(&forgotten.task.id) == Some(&oldest) {
                self.by_id.remove(&forgotten.task.id);
            }
            self.changed.insert(forgotten.task.no);
        }
    }

    fn edit(&mut self, no: TaskNo) -> &mut TaskRecord {
        self.changed.insert(no);
        self.records.get_mut(&no).expect("only tasks in the ledger are edited")
    }
}

/// The bits of times that are not negative are in the same order as the times.
fn schedule_key(task: &Task) -> (u64, TaskNo) {
    (task.appears_at.max(0.0).to_bits(), task.no)
}

fn is_cargo(task: &Task) -> bool {
    task.load > 0.0 || task.pickup.is_some()
}
