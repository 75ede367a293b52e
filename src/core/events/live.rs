//! The tasks that an agent believes to be live, from the events that it has.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{EventKind, EventStore};
use crate::mission::{AgentNo, Completion, Fate, Task, TaskNo, WorkRecord, reached, resolve_ties};
use crate::motion::TaskIndex;

impl EventStore {
    /// Applies the events to the `briefed` tasks, and returns those that are live at `now`.
    pub fn live(&self, briefed: &TaskIndex, now: f64) -> TaskIndex {
        let events = || self.iter().filter_map(|event| Some((event.subject.task()?, &event.kind)));
        let mut tasks = BTreeMap::from_iter(briefed.all().iter().map(|it| (it.no, it.clone())));
        let mut cancelled = BTreeSet::new();
        for (no, kind) in events() {
            match kind {
                EventKind::Added(new) => {
                    let task = tasks.entry(no).or_insert_with(|| Arc::clone(new));
                    if task.terms.revision < new.terms.revision {
                        *task = Arc::clone(new);
                    }
                }
                EventKind::Cancelled => _ = cancelled.insert(no),
                _ => {}
            }
        }
        let mut last_work = BTreeMap::<AgentNo, WorkRecord>::new();
        for (no, kind) in events().filter(|(_, kind)| kind.worker().is_some()) {
            let done = match (tasks.get_mut(&no), kind) {
                (Some(task), _) => enter(Arc::make_mut(task), kind),
                (None, EventKind::Done(completion)) => vec![*completion],
                (None, _) => Vec::new(),
            };
            done.iter().for_each(|done| WorkRecord::note(&mut last_work, no, done));
        }
        let is_undone = |task: &Task| cancelled.contains(&task.no) || task.has_failed(now);
        let is_live = |task: &&Arc<Task>| {
            !reached(now, task.ends_at())
                && !is_undone(task)
                && (task.done_by.is_empty() || task.has_use_for(1.0))
        };
        // A task that is past its deadline may have been done out of this agent's hearing.
        let fate = |no: TaskNo| match tasks.get(&no) {
            Some(task) if !is_undone(task) => Fate::Known(task),
            None if !cancelled.contains(&no) => Fate::Unknown,
            _ => Fate::Undone,
        };
        let live = resolve_ties(tasks.values().filter(is_live).cloned().collect(), fate, now);
        TaskIndex::new(live.open).with_last_work(last_work)
    }
}

/// Enters an agent's work at a task, and returns the completions that it brings.
fn enter(task: &mut Task, kind: &EventKind) -> Vec<Completion> {
    let mut done = Vec::new();
    match kind {
        EventKind::Collected(collection) => {
            // Of two real vehicles that were out of touch, the later found no parcel.
            task.collected.take_if(|other| other.end > collection.end);
            task.collected.get_or_insert(*collection);
        }
        EventKind::Done(completion) => done.push(*completion),
        EventKind::Attempted(attempt) => {
            done = task.add_attempt(attempt.clone()).unwrap_or_default()
        }
        EventKind::Covered(stretch) => done.extend(task.add_stretch(*stretch)),
        EventKind::Started(start) => _ = task.log.add_start(*start),
        EventKind::Ready(readiness) => _ = task.log.add_readiness(*readiness),
        _ => {}
    }
    for completion in &done {
        task.done_by.push(*completion);
        task.commit_time = task.commit_time.min(completion.end);
    }
    done
}
