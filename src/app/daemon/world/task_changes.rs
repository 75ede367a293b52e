//! Adding, editing and retrying the tasks of a running mission.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::mission::{MAX_TASKS, Task, TaskNo, reached};
use gcaa_scenario::{AfterEntry, StartsWithEntry, TaskContext, TaskEntry, TaskSet, TimingName};
use gcaa_sim::world::{AnyWorld, TaskChange, TaskError};
use serde::Deserialize;
use tonic::Status;

use super::changes::{invalid, task_refusal};

/// The keys of a task to change, with its id, and those to put back to their defaults.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TaskPatch {
    pub task: TaskEntry,
    #[serde(default)]
    pub clear: Vec<String>,
}

/// A task that has been checked by itself.
struct Draft {
    task: Task,
    entry: TaskEntry,
    /// An edit has none.
    request: Option<String>,
    /// Its index in a request of several.
    place: Option<usize>,
}

/// Says of each entry whether it was new.
pub(super) fn add(entries: Vec<TaskEntry>, world: &mut AnyWorld) -> Result<Vec<bool>, Status> {
    if !(1..=MAX_TASKS).contains(&entries.len()) {
        return Err(Status::invalid_argument(format!(
            "a request adds from 1 to {MAX_TASKS} tasks, not {}",
            entries.len()
        )));
    }
    let context = TaskContext::of_running(world.mission(), Some(world.time()));
    let is_one = entries.len() == 1;
    let mut drafts = Vec::new();
    let mut changed = Vec::new();
    let mut ids = HashSet::new();
    for (index, entry) in entries.into_iter().enumerate() {
        let place = (!is_one).then_some(index);
        let id = entry.id.clone().unwrap_or_default();
        if !ids.insert(id.clone()) {
            return Err(located(
                Error::at("id", format!("duplicate id {id:?}: an earlier task has it")),
                place,
            ));
        }
        // A repeat is known by what it asked for, since a deadline from now means something new each time.
        // Earlier releases stored the usual timing as none.
        let is_usual = context.objective.is_utility() && entry.timing == Some(TimingName::At);
        let asked = TaskEntry { timing: entry.timing.filter(|_| !is_usual), ..entry.clone() };
        let request = serde_json::to_string(&asked).expect("an entry has only text and numbers");
        let is_new = !world.has_added(&id, &request).map_err(task_refusal)?;
        if is_new && world.is_over() {
            return Err(task_refusal(TaskError::MissionOver));
        }
        if is_new {
            let no = world.next_task_no().saturating_add(drafts.len() as TaskNo);
            let task = context.task(&entry, no).map_err(|error| located(error, place))?;
            drafts.push(Draft { task, entry, request: Some(request), place });
        }
        changed.push(is_new);
    }
    let count = drafts.len();
    commit(drafts, world)?;
    tracing::info!(count, "added tasks");
    Ok(changed)
}

/// Returns whether it changed anything.
pub(super) fn edit(patch: &TaskPatch, world: &mut AnyWorld) -> Result<bool, Status> {
    let id = patch.task.id.as_deref().unwrap_or_default();
    let (old, ended) = world.task_named(id).map_err(task_refusal)?;
    if let Some(status) = ended {
        return Err(task_refusal(TaskError::NotEditable(id.into(), status)));
    }
    let now = world.time();
    let has_appeared = reached(now, old.appears_at);
    if has_appeared && patch.task.appears_at.is_some() {
        return Err(invalid(Error::at(
            "appears_at",
            format!("task {id:?} has appeared; `earliest` puts its work off"),
        )));
    }
    // It is checked as of when it appeared, so that the defaults which count from then stay as they are.
    let context = TaskContext::of_running(world.mission(), Some(now.min(old.appears_at)));
    let mut entry =
        entry_of(old, 0.0, &context, world).changed(&patch.task, &patch.clear).map_err(invalid)?;
    if let Some(span) = entry.deadline_in.take_if(|span| has_appeared && *span > 0.0) {
        entry.deadline = Some(now + span);
    }
    let mut task = context.task(&entry, old.no).map_err(invalid)?;
    if task.arrival() != old.arrival() && !reached(task.arrival(), now) {
        return Err(invalid(Error::at(
            "deadline",
            format!("the work could not be over by then: mission time is now {now:.1}"),
        )));
    }
    let terms = &mut task.terms;
    (terms.revision, terms.retry_of) = (old.terms.revision, old.terms.retry_of);
    terms.kept_until = terms.kept_until.max(old.terms.kept_until);
    terms.partners.clone_from(&old.terms.partners);
    let changed = commit(vec![Draft { task, entry, request: None, place: None }], world)?;
    tracing::info!(task = ?id, changed, "edited a task");
    Ok(changed)
}

/// Returns the ids of the tasks that it opened.
pub(super) fn retry(patch: &TaskPatch, world: &mut AnyWorld) -> Result<Vec<String>, Status> {
    let id = patch.task.id.as_deref().unwrap_or_default();
    let named = world.task_named(id).map_err(task_refusal)?.0;
    let tasks = world.retried_with(named.no);
    let now = world.time();
    let context = TaskContext::of_running(world.mission(), Some(now));
    let mut drafts = Vec::new();
    for (no, old) in (world.next_task_no()..).zip(&tasks) {
        // All are put off alike, so that their windows still fit each other.
        let delay = (now - named.appears_at).max(0.0);
        let mut entry = entry_of(old, delay, &context, world);
        entry.earliest = entry
            .earliest
            .filter(|_| old.has_deadline())
            .or(Some(old.earliest).filter(|&it| it > now && !old.has_deadline()));
        entry.deadline = entry.deadline.map(|it| it.min(context.end.unwrap_or(it)));
        if old.id == id {
            if patch.task.deadline.or(patch.task.deadline_in).is_some() {
                (entry.earliest, entry.commit_time) =
                    (Some(old.earliest).filter(|&it| it > now), None);
            }
            entry = entry.changed(&patch.task, &patch.clear).map_err(invalid)?;
        }
        if old.collected.is_some() && old.done_by.is_empty() && patch.task.pickup.is_none() {
            return Err(Status::failed_precondition(Error::new(format!(
                "the parcel of task {:?} has left its pickup; give the place where it is now as its pickup",
                old.id
            )).to_string()));
        }
        let mut task = context.task(&entry, no).map_err(invalid)?;
        task.terms.retry_of = Some(old.listed_no());
        drafts.push(Draft { task, entry, request: Some(String::new()), place: None });
    }
    commit(drafts, world)?;
    tracing::info!(task = ?id, count = tasks.len(), "opened tasks again");
    Ok(tasks.iter().map(|task| task.id.clone()).collect())
}

fn entry_of(task: &Task, delay: f64, context: &TaskContext, world: &AnyWorld) -> TaskEntry {
    let (agents, after, partner) = world.named_by(task);
    TaskEntry {
        agents: Some(agents).filter(|agents| !agents.is_empty()),
        after: (!after.is_empty()).then(|| after.into_iter().map(AfterEntry::Table).collect()),
        starts_with: partner.map(StartsWithEntry::Table),
        ..context.entry_of(task, delay)
    }
}

/// Ties the drafts to each other and to the mission's tasks, and enters them. Returns whether anything changed.
fn commit(drafts: Vec<Draft>, world: &mut AnyWorld) -> Result<bool, Status> {
    let is_tied = |draft: &&Draft| draft.entry.names_others() || draft.task.terms.is_tied();
    let needs_others = drafts.iter().any(|draft| is_tied(&draft) || draft.request.is_none());
    let known = world.listed_tasks().filter(|_| needs_others);
    let mut set = TaskSet::new(world.mission(), world.time());
    known.clone().for_each(|(task, ended)| set.insert(Arc::clone(task), ended.map(Into::into)));
    let known = HashMap::<TaskNo, &Arc<Task>>::from_iter(known.map(|(task, _)| (task.no, task)));
    drafts.iter().for_each(|draft| set.insert(Arc::new(draft.task.clone()), None));
    for draft in drafts.iter().filter(is_tied) {
        set.tie(draft.task.no, &draft.entry).map_err(|error| located(error, draft.place))?;
    }
    set.check().map_err(|(_, error)| invalid(error))?;

    let mut requests =
        HashMap::<TaskNo, _>::from_iter(drafts.into_iter().map(|it| (it.task.no, it.request)));
    let is_changed = |task: &Arc<Task>| {
        known
            .get(&task.no)
            .is_none_or(|old| !Arc::ptr_eq(old, task) && old.untouched() != task.untouched())
    };
    let tasks = Vec::from_iter(set.into_tasks().filter(is_changed));
    let objective = world.mission().world.objective;
    if let Some(cause) = world.strategy().refusal(objective, tasks.iter().map(Arc::as_ref)) {
        return Err(Status::failed_precondition(Error::new(cause).to_string()));
    }
    let changes = Vec::from_iter(tasks.into_iter().map(Arc::unwrap_or_clone).map(|task| {
        match requests.remove(&task.no) {
            Some(Some(request)) => TaskChange::Add(task, request),
            Some(None) => TaskChange::Edit(task),
            None => TaskChange::Tie(task),
        }
    }));
    let has_changes = !changes.is_empty();
    world.change_tasks(changes).map_err(task_refusal)?;
    Ok(has_changes)
}

fn located(error: Error, place: Option<usize>) -> Status {
    invalid(match place {
        Some(index) => error.in_item(index).under("tasks"),
        None => error,
    })
}
