//! The tasks' life cycle, and the reward that they have earned.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use gcaa_core::allocation::{Reason, ReasonKind, figure};
use gcaa_core::mission::{
    AgentNo, Completion, MAX_TASKS, Mission, Task, TaskNo, WorkRecord, reached,
};
use gcaa_core::motion::TaskIndex;
use serde::{Deserialize, Serialize};

use super::Header;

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
    #[error("the mission is over; to wait for work, set open_ended = true under [world]")]
    MissionOver,
    #[error("a world holds at most {MAX_TASKS} tasks")]
    TooMany,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TaskRecord {
    pub task: Arc<Task>,
    /// The request that added it, by which a repeat is recognized. None if the scenario did.
    pub(super) request: Option<String>,
    pub(super) life: Life,
    /// Why it had no agent when it last lacked one. None while it has one.
    pub(super) reason: Option<Reason>,
}

/// It is stored as it stands, so its names never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Life {
    Scheduled,
    Live,
    Completed,
    Expired,
    Cancelled,
}

impl TaskRecord {
    pub(super) fn new(task: Arc<Task>, request: Option<String>) -> Self {
        Self { task, request, life: Life::Scheduled, reason: None }
    }

    /// Whether agents with these chances could add to what it has earned.
    fn could_gain_by(&self, chances: Vec<f64>) -> bool {
        self.task.reward_with(chances) > self.task.reward_with([])
    }

    fn is_over(&self) -> bool {
        !matches!(self.life, Life::Scheduled | Life::Live)
    }
}

pub(super) struct Ledger {
    records: BTreeMap<TaskNo, TaskRecord>,
    by_id: HashMap<String, TaskNo>,
    /// The live tasks.
    index: Arc<TaskIndex>,
    is_index_stale: bool,
    /// Where news takes time: those and the tasks that are over before their deadline, with the first such deadline.
    flown: Option<(Arc<TaskIndex>, f64)>,
    last_work: BTreeMap<AgentNo, WorkRecord>,
    /// The tasks whose life has changed since they were last asked for.
    moved_on: Vec<TaskNo>,
    last_deadline: Option<f64>,
    /// Oldest first, if they are ever to be forgotten.
    over: Option<VecDeque<TaskNo>>,
    changed: BTreeSet<TaskNo>,
}

impl Ledger {
    pub fn new(records: Vec<TaskRecord>, mission: &Mission) -> Self {
        let mut last_work = BTreeMap::new();
        for TaskRecord { task, .. } in &records {
            task.done_by.iter().for_each(|done| WorkRecord::note(&mut last_work, task.no, done));
        }
        let over = records.iter().filter(|record| record.is_over()).map(|record| record.task.no);
        Self {
            over: mission.world.open_ended.then(|| over.collect()),
            flown: mission.base.map(|_| Default::default()),
            last_work,
            moved_on: Vec::new(),
            by_id: records.iter().map(|record| (record.task.id.clone(), record.task.no)).collect(),
            changed: records.iter().map(|record| record.task.no).collect(),
            records: records.into_iter().map(|record| (record.task.no, record)).collect(),
            index: Arc::default(),
            is_index_stale: true,
            last_deadline: None,
        }
    }

    pub fn live(&self) -> &Arc<TaskIndex> {
        &self.index
    }

    pub fn records(&self) -> impl Iterator<Item = &TaskRecord> + Clone {
        self.records.values()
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
    pub fn flown(&self) -> &TaskIndex {
        self.flown.as_ref().map_or(&self.index, |(flown, _)| flown)
    }

    pub fn has_added(&self, id: &str, request: &str) -> Result<bool, TaskError> {
        match self.by_id.get(id).map(|no| &self.records[no]) {
            None => Ok(false),
            Some(record) if record.request.as_deref() == Some(request) => Ok(true),
            Some(_) => Err(TaskError::IdTaken(id.into())),
        }
    }

    pub fn check_room(&self, count: usize, next: TaskNo) -> Result<(), TaskError> {
        let fits =
            self.records.len() + count <= MAX_TASKS && next.checked_add(count as TaskNo).is_some();
        if fits { Ok(()) } else { Err(TaskError::TooMany) }
    }

    pub fn add(&mut self, task: Task, request: String) {
        self.by_id.insert(task.id.clone(), task.no);
        self.changed.insert(task.no);
        self.records.insert(task.no, TaskRecord::new(Arc::new(task), Some(request)));
    }

    pub fn cancel(&mut self, id: &str, header: &mut Header) -> Result<bool, TaskError> {
        let no = *self.by_id.get(id).ok_or_else(|| TaskError::Unknown(id.into()))?;
        match self.records[&no].life {
            Life::Cancelled => return Ok(false),
            Life::Completed => return Err(TaskError::AlreadyOver(id.into(), "completed")),
            Life::Expired => return Err(TaskError::AlreadyOver(id.into(), "expired")),
            Life::Scheduled | Life::Live => self.change_life(no, Life::Cancelled, header),
        }
        Ok(true)
    }

    /// Counts an agent's arrival. The first closes the task, so that its coalition stops growing.
    /// One that comes when the task is over, not having heard so, counts only if it was of use.
    pub fn credit(&mut self, no: TaskNo, completion: Completion, header: &mut Header) {
        let TaskRecord { task, life, .. } = &self.records[&no];
        match life {
            Life::Scheduled | Life::Live => {}
            // The work was in time, and only the news of it is late.
            Life::Expired if reached(task.deadline, completion.end) => {
                header.banked += task.reward_with([completion.success]);
                let record = self.edit(no);
                (record.life, record.reason) = (Life::Completed, None);
            }
            Life::Completed if task.has_use_for(completion.success) => {
                header.banked += task.reward_with([completion.success]) - task.reward_with([]);
            }
            _ => return,
        }
        self.is_index_stale = true;
        WorkRecord::note(&mut self.last_work, no, &completion);
        let task = Arc::make_mut(&mut self.edit(no).task);
        task.done_by.push(completion);
        if !task.is_closed(header.time) {
            task.commit_time = header.time;
        }
    }

    pub fn set_reason(&mut self, no: TaskNo, reason: Option<Reason>) {
        if self.records[&no].reason != reason {
            self.edit(no).reason = reason;
        }
    }

    /// Moves each task on in its life, at the header's time. `holders` gives the chances of the
    /// agents that have a task on their route.
    pub fn settle(
        &mut self,
        holders: impl Fn(TaskNo) -> Vec<f64>,
        was_held: impl Fn(TaskNo) -> bool,
        is_time_up: bool,
        header: &mut Header,
    ) {
        let next_life = |record: &TaskRecord| {
            let (task, is_done) = (&record.task, !record.task.done_by.is_empty());
            let is_late = is_time_up || reached(header.time, task.deadline);
            let life = match record.life {
                _ if record.is_over() => return None,
                _ if is_done && (is_late || !record.could_gain_by(holders(task.no))) => {
                    Life::Completed
                }
                _ if is_late => Life::Expired,
                Life::Scheduled if reached(header.time, task.appears_at) => Life::Live,
                _ => return None,
            };
            Some((task.no, life))
        };
        for (no, life) in self.records.values().filter_map(next_life).collect::<Vec<_>>() {
            if life == Life::Expired && self.records[&no].reason.is_none() {
                let was_held = was_held(no) || !holders(no).is_empty();
                let reason = unreached(&self.records[&no].task, was_held, header.time);
                self.set_reason(no, Some(reason));
            }
            self.change_life(no, life, header);
        }

        let pending = self.records.values().filter(|record| !record.is_over());
        self.last_deadline = pending.map(|record| record.task.deadline).reduce(f64::max);
        let tasks = |keep: &dyn Fn(&TaskRecord) -> bool| -> Vec<_> {
            self.records.values().filter(|it| keep(it)).map(|it| Arc::clone(&it.task)).collect()
        };
        let is_stale = std::mem::take(&mut self.is_index_stale);
        if is_stale {
            let live = TaskIndex::new(tasks(&|record| record.life == Life::Live));
            self.index = Arc::new(live.with_last_work(self.last_work.clone()));
        }
        if let Some(flown) = self.flown.as_mut().filter(|it| is_stale || reached(header.time, it.1))
        {
            let tasks = tasks(&|record| {
                record.life != Life::Scheduled && !reached(header.time, record.task.deadline)
            });
            let first_end = tasks.iter().map(|task| task.deadline).fold(f64::INFINITY, f64::min);
            *flown = (Arc::new(TaskIndex::new(tasks)), first_end);
        }
    }

    pub fn take_moved_on(&mut self) -> impl Iterator<Item = &TaskRecord> {
        std::mem::take(&mut self.moved_on).into_iter().filter_map(|no| self.records.get(&no))
    }

    pub fn take_changed(&mut self) -> Vec<(TaskNo, Option<TaskRecord>)> {
        let changed = std::mem::take(&mut self.changed);
        changed.into_iter().map(|no| (no, self.records.get(&no).cloned())).collect()
    }

    fn change_life(&mut self, no: TaskNo, life: Life, header: &mut Header) {
        self.is_index_stale = true;
        self.moved_on.push(no);
        let record = self.edit(no);
        record.life = life;
        if !record.is_over() {
            return;
        }
        header.banked += record.task.reward_with([]);
        let Some(over) = &mut self.over else { return };
        over.push_back(no);
        let is_past = |no: &TaskNo| {
            self.flown.is_none() || reached(header.time, self.records[no].task.deadline)
        };
        if over.len() > REMEMBERED_TASKS
            && let Some(oldest) = over.iter().position(is_past).and_then(|place| over.remove(place))
            && let Some(forgotten) = self.records.remove(&oldest)
        {
            self.by_id.remove(&forgotten.task.id);
            self.changed.insert(forgotten.task.no);
        }
    }

    fn edit(&mut self, no: TaskNo) -> &mut TaskRecord {
        self.changed.insert(no);
        self.records.get_mut(&no).expect("only tasks in the ledger are edited")
    }
}

/// Why a task expired that had an agent to the last, or that no auction ever saw.
fn unreached(task: &Task, was_held: bool, now: f64) -> Reason {
    let text = if !reached(now, task.deadline) {
        let (now, deadline) = (figure(now), figure(task.deadline));
        format!(
            "the mission ended at {now} s, before its deadline at {deadline} s; raise [world] duration"
        )
    } else if was_held {
        "its agents did not arrive within arrival_tolerance; raise that, or give it a later deadline".into()
    } else {
        "it was over before any agent could take it; give it a later deadline".into()
    };
    Reason { kind: ReasonKind::NotReached, text }
}
