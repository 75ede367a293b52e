//! Ties tasks to each other and to agents by their ids, whether in a scenario or in a running mission.

mod cycles;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::allocation::figure;
use gcaa_core::mission::{
    FOR_EVER, MAX_TIES, Mission, Partner, Prerequisite, Task, TaskNo, news_time,
};
use gcaa_core::work_report::{After, StartsWith};
use serde::{Deserialize, Serialize};

use super::TaskEntry;
use super::check::{self, Ids, optional};
use crate::errors::{Locate, each_item};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "give a task's id in quotes, or a table with the keys task, min_gap and max_gap"
)]
pub enum AfterEntry {
    Id(String),
    Table(After),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "give a task's id in quotes, or a table with the keys task, min_offset and max_offset"
)]
pub enum StartsWithEntry {
    Id(String),
    Table(StartsWith),
}

impl From<AfterEntry> for After {
    fn from(entry: AfterEntry) -> Self {
        match entry {
            AfterEntry::Id(task) => Self { task, ..Self::default() },
            AfterEntry::Table(table) => table,
        }
    }
}

impl From<StartsWithEntry> for StartsWith {
    fn from(entry: StartsWithEntry) -> Self {
        match entry {
            StartsWithEntry::Id(task) => Self { task, ..Self::default() },
            StartsWithEntry::Table(table) => table,
        }
    }
}

impl TaskEntry {
    /// Whether it has a key that [`TaskSet::tie`] reads.
    pub fn names_others(&self) -> bool {
        self.agents.is_some() || self.after.is_some() || self.starts_with.is_some()
    }
}

/// The tasks that others may be tied to.
pub struct TaskSet {
    tasks: BTreeMap<TaskNo, Arc<Task>>,
    /// Each task that is over has the name of its status.
    ended: BTreeMap<TaskNo, String>,
    task_ids: Ids,
    agent_ids: Ids,
    news_time: f64,
    step: f64,
    now: f64,
}

impl TaskSet {
    pub fn new(mission: &Mission, now: f64) -> Self {
        let mut agent_ids = Ids::new("agent");
        mission.agents.iter().for_each(|agent| agent_ids.set(&agent.id, agent.no));
        let step = mission.world.step;
        Self {
            tasks: BTreeMap::new(),
            ended: BTreeMap::new(),
            task_ids: Ids::new("task"),
            agent_ids,
            news_time: news_time(step, mission.base.is_some() || mission.field.is_some()),
            step,
            now,
        }
    }

    /// Adds a task, or replaces the one of its number. Its id means it from now on.
    pub fn insert(&mut self, task: Arc<Task>, ended: Option<String>) {
        self.task_ids.set(&task.id, task.no as usize);
        self.ended.extend(ended.map(|status| (task.no, status)));
        self.tasks.insert(task.no, task);
    }

    /// The tasks in the order of their numbers. One that no tie has changed is the very one that was inserted.
    pub fn into_tasks(self) -> impl Iterator<Item = Arc<Task>> {
        self.tasks.into_values()
    }

    /// Gives the task `no` the `agents`, `after` and `starts_with` of its entry, in place of any that it has.
    pub fn tie(&mut self, no: TaskNo, entry: &TaskEntry) -> Result<(), Error> {
        let id = self.tasks[&no].id.clone();
        self.tie_named(no, entry).map_err(|error| error.about("task", &id))
    }

    /// Refuses ties that no order of the tasks could keep. The error is about the task whose number comes with it.
    pub fn check(&self) -> Result<(), (TaskNo, Error)> {
        cycles::check(Vec::from_iter(
            self.tasks.values().map(Arc::as_ref).filter(|it| !self.ended.contains_key(&it.no)),
        ))
    }

    fn tie_named(&mut self, no: TaskNo, entry: &TaskEntry) -> Result<(), Error> {
        let agents =
            entry.agents.as_deref().map(|ids| self.agents(no, ids)).transpose().under("agents")?;
        let after = entry.after.as_deref().unwrap_or_default();
        check::at_most("after", after.len(), MAX_TIES)?;
        let mut seen = BTreeSet::new();
        let after = each_item(after, |entry| {
            let need = self.prerequisite(no, entry.clone().into())?;
            if !seen.insert(need.task) {
                bail!("task {:?} is named twice", self.tasks[&need.task].id);
            }
            Ok(need)
        });
        let after = after.under("after")?;
        let partner = entry.starts_with.clone().map(|entry| self.partner(no, entry.into()));
        let partner = partner.transpose().under("starts_with")?;

        let old = self.tasks[&no].terms.partners.iter().find(|it| it.is_declared).copied();
        if old != partner {
            for (own, other) in old.into_iter().flat_map(|old| [(no, old.task), (old.task, no)]) {
                let is_old = |it: &Partner| it.task == other && it.is_declared == (own == no);
                self.change(own, |task| task.terms.partners.retain(|it| !is_old(it)));
            }
            for (own, tie) in
                partner.into_iter().flat_map(|it| [(no, it), (it.task, it.mirrored(no))])
            {
                self.change(own, |task| task.terms.partners.push(tie));
            }
        }
        self.change(no, |task| {
            (task.terms.agents, task.terms.after) = (agents.unwrap_or_default(), after)
        });
        // What became of each must be remembered for as long as another may ask.
        let Task { terms, destination, .. } = &*self.tasks[&no];
        let deadline = destination.deadline.min(FOR_EVER);
        let partners = Vec::from_iter(terms.partners.iter().map(|it| it.task));
        let tied = Vec::from_iter(terms.needs().chain(terms.is_tied().then_some(no)));
        let latest = partners
            .iter()
            .filter_map(|it| self.tasks.get(it))
            .map(|it| it.deadline)
            .fold(deadline, f64::max);
        for other in tied {
            self.change(other, |task| {
                task.terms.kept_until = task.terms.kept_until.max(latest);
                if !task.terms.partners.is_empty() {
                    task.max_agents = Some(task.terms.min_agents);
                }
            });
        }
        Ok(())
    }

    /// A task that is over is left as it is.
    fn change(&mut self, no: TaskNo, change: impl FnOnce(&mut Task)) {
        if let Some(task) = self.tasks.get_mut(&no).filter(|_| !self.ended.contains_key(&no)) {
            let mut changed = Task::clone(task);
            change(&mut changed);
            if changed != **task {
                *task = Arc::new(changed);
            }
        }
    }

    fn agents(&self, no: TaskNo, ids: &[String]) -> Result<Vec<usize>, Error> {
        let agents = BTreeSet::from_iter(each_item(ids, |id| self.agent_ids.find(id))?);
        let needed = self.tasks[&no].terms.min_agents as usize;
        match agents.len() {
            0 => bail!("it names no agent; to let any take the task, leave the key out"),
            count if count < needed => bail!("it names {count}, and min_agents is {needed}"),
            _ => Ok(Vec::from_iter(agents)),
        }
    }

    fn other(&self, no: TaskNo, id: &str) -> Result<&Task, Error> {
        let other = self.task_ids.find(id)? as TaskNo;
        if other == no {
            bail!("a task cannot be tied to itself");
        }
        Ok(&self.tasks[&other])
    }

    fn prerequisite(&self, no: TaskNo, entry: After) -> Result<Prerequisite, Error> {
        let other = self.other(no, &entry.task)?;
        let min_gap = optional("min_gap", entry.min_gap, check::time)?.unwrap_or(0.0);
        let max_gap = optional("max_gap", entry.max_gap, check::time)?;
        match max_gap {
            Some(most) if most < min_gap => {
                bail_at!("max_gap", "{most} is less than min_gap, {min_gap}")
            }
            Some(most) if most < self.news_time => bail_at!(
                "max_gap",
                "{most} is less than the {} s in which news of the work arrives; raise it, or lower [world] step",
                figure(self.news_time)
            ),
            _ => {}
        }
        let ended = other.succeeded_at();
        if let Some(status) = self.ended.get(&other.no).filter(|_| ended.is_none()) {
            bail!(
                "task {:?} is {status}, so nothing can follow it; `gcaa task retry` opens it again",
                other.id
            );
        }
        Ok(Prerequisite { task: other.no, min_gap, max_gap, ended })
    }

    fn partner(&self, no: TaskNo, entry: StartsWith) -> Result<Partner, Error> {
        let other = self.other(no, &entry.task)?;
        let offset = |key: &str, value: f64| check::within(key, value, -FOR_EVER..=FOR_EVER);
        let max_offset = entry.max_offset.map(|it| offset("max_offset", it)).transpose()?;
        let min_offset = entry.min_offset.map(|it| offset("min_offset", it)).transpose()?;
        let min_offset = min_offset.unwrap_or(max_offset.unwrap_or(0.0).min(0.0));
        let max_offset = max_offset.unwrap_or(min_offset);
        if max_offset < min_offset {
            bail_at!("max_offset", "{max_offset} is less than min_offset, {min_offset}");
        }
        let is_meeting = max_offset.max(-min_offset) < self.news_time + self.step;
        let partner =
            Partner { task: other.no, min_offset, max_offset, is_meeting, is_declared: true };
        if !self.tasks[&no].terms.partners.contains(&partner) {
            if let Some(status) = self.ended.get(&other.no) {
                bail!("task {:?} is already {status}", other.id);
            }
            if !other.done_by.is_empty() || other.work_under_way(self.now).is_some() {
                bail!("task {:?} has already started", other.id);
            }
            check::at_most("", other.terms.partners.len() + 1, MAX_TIES)?;
        }
        Ok(partner)
    }
}
