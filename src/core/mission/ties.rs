//! What the work so far means for the tasks that are tied to it.
//!
//! Once a prerequisite has succeeded or a partner has started, the tie is only a time window. So agents plan on tasks
//! that have their windows narrowed, and keep only the ties that are still open. The ledger and each agent work this out
//! in the same way, each from what it knows.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Partner, Prerequisite, Task, TaskNo, Timing, reached};

/// A task that pays nothing, and that another needs, is planned as if it paid this share of the richest such other.
const TOKEN_SHARE: f64 = 1e-6;

/// Why a task can no longer be done. The store keeps these keys, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub by: TaskNo,
    /// That task was done, and this one did not start in the time that it left.
    pub is_late: bool,
}

/// What is known of a task that another is tied to.
#[derive(Clone, Copy)]
pub enum Fate<'a> {
    Known(&'a Task),
    /// It is over, and was not done.
    Undone,
    Unknown,
}

pub struct Resolution {
    pub open: Vec<Arc<Task>>,
    pub blocked: BTreeMap<TaskNo, Block>,
}

/// Applies to each of the `open` tasks what `fate` says of those that it is tied to.
pub fn resolve_ties<'a>(
    open: Vec<Arc<Task>>,
    fate: impl Fn(TaskNo) -> Fate<'a>,
    now: f64,
) -> Resolution {
    let mut resolution = Resolution { open, blocked: BTreeMap::new() };
    let Resolution { open, blocked } = &mut resolution;
    let mut dependants = BTreeMap::<TaskNo, Vec<TaskNo>>::new();
    let mut spent = BTreeSet::new();
    let mut richest = 0.0_f64;
    for task in open.iter_mut().filter(|task| task.terms.is_tied()) {
        let is_undone =
            |no: &TaskNo| !matches!(fate(*no), Fate::Known(it) if !it.done_by.is_empty());
        let after = task.terms.after.iter().filter(|it| it.ended.is_none()).map(|it| it.task);
        for need in after.filter(is_undone).chain(task.terms.partners.iter().map(|it| it.task)) {
            dependants.entry(need).or_default().push(task.no);
        }
        richest = richest.max(task.reward);
        if !task.terms.partners.is_empty() && !task.done_by.is_empty() && !task.has_use_for(1.0) {
            spent.insert(task.no);
        }
        match narrowed(task, &fate, now) {
            Ok(narrowed) => *task = Arc::new(narrowed),
            Err(block) => _ = blocked.insert(task.no, block),
        }
    }
    let mut queue = VecDeque::from_iter(blocked.keys().copied());
    while let Some(by) = queue.pop_front() {
        for &no in dependants.get(&by).into_iter().flatten() {
            blocked.entry(no).or_insert_with(|| {
                queue.push_back(no);
                Block { by, is_late: false }
            });
        }
    }
    // One that is done stays open until its partners are, but nothing more is to be done at it.
    open.retain(|task| !blocked.contains_key(&task.no) && !spent.contains(&task.no));
    for task in open.iter_mut().filter(|it| it.reward == 0.0 && dependants.contains_key(&it.no)) {
        Arc::make_mut(task).destination.reward = TOKEN_SHARE * richest;
    }
    resolution
}

fn narrowed<'a>(task: &Task, fate: impl Fn(TaskNo) -> Fate<'a>, now: f64) -> Result<Task, Block> {
    let mut new = task.clone();
    new.log.is_under_way = task.work_under_way(now).is_some();
    let has_begun = new.log.is_under_way || !task.done_by.is_empty();
    new.terms.after.clear();
    new.terms.partners.clear();
    let needs = if has_begun || task.collected.is_some() {
        Vec::new()
    } else {
        prerequisites(task, &fate)?
    };
    for need in &needs {
        let ended = match fate(need.task) {
            _ if need.ended.is_some() => need.ended,
            Fate::Known(other) => other.succeeded_at(),
            Fate::Undone => return Err(Block { by: need.task, is_late: false }),
            Fate::Unknown => None,
        };
        let Some(end) = ended else {
            new.terms.after.push(*need);
            continue;
        };
        let window = (end + need.min_gap, end + need.max_gap.unwrap_or(f64::INFINITY));
        let fits = match &mut new.pickup {
            Some(pickup) => {
                pickup.earliest = pickup.earliest.max(window.0);
                pickup.deadline = pickup.deadline.min(window.1 + pickup.service_time);
                reached(pickup.deadline, pickup.earliest.max(now) + pickup.service_time)
            }
            None => narrow(&mut new, window, now),
        };
        fits.then_some(()).ok_or(Block { by: need.task, is_late: true })?;
    }
    for partner in &task.terms.partners {
        let start = match fate(partner.task) {
            Fate::Known(other) => match other.done_by.first() {
                Some(done) => Some((other.start_of(done), true)),
                None => other.work_under_way(now).map(|start| (start.time, false)),
            },
            Fate::Undone => return Err(Block { by: partner.task, is_late: false }),
            Fate::Unknown => None,
        };
        match start {
            _ if has_begun && !partner.is_meeting || !task.done_by.is_empty() => {}
            Some((_, true)) if has_begun => {}
            Some((start, is_done)) if is_done || !partner.is_meeting => {
                let window = (start + partner.min_offset, start + partner.max_offset);
                let fits = narrow(&mut new, window, now);
                if !fits && is_done {
                    return Err(Block { by: partner.task, is_late: true });
                }
                // The partner may yet fail and start again. Until then, this task must not start by itself.
                new.terms
                    .partners
                    .extend((!fits).then_some(Partner { is_meeting: true, ..*partner }));
            }
            _ => new.terms.partners.push(*partner),
        }
    }
    Ok(new)
}

/// Tasks that start together count only if all are done, so a task that waits for one of them waits for all.
fn prerequisites<'a>(
    task: &Task,
    fate: impl Fn(TaskNo) -> Fate<'a>,
) -> Result<Vec<Prerequisite>, Block> {
    let mut all = task.terms.after.clone();
    for need in task.terms.after.iter().filter(|it| it.ended.is_none()) {
        if !matches!(fate(need.task), Fate::Known(it) if !it.terms.partners.is_empty()) {
            continue;
        }
        // The group may itself need this task, and would then wait for ever.
        if reach(need.task, &fate, |it| it.terms.needs().collect()).contains(&task.no) {
            continue;
        }
        let partners = |it: &Task| it.terms.partners.iter().map(|it| it.task).collect();
        for no in reach(need.task, &fate, partners) {
            match fate(no) {
                Fate::Undone => return Err(Block { by: need.task, is_late: false }),
                Fate::Known(_) if all.iter().all(|it| it.task != no) => {
                    all.push(Prerequisite { task: no, min_gap: 0.0, max_gap: None, ended: None });
                }
                _ => {}
            }
        }
    }
    Ok(all)
}

/// The tasks to which `next` leads from `first`, in any number of steps.
fn reach<'a>(
    first: TaskNo,
    fate: impl Fn(TaskNo) -> Fate<'a>,
    next: impl Fn(&Task) -> Vec<TaskNo>,
) -> BTreeSet<TaskNo> {
    let mut seen = BTreeSet::new();
    let mut pending = vec![first];
    while let Some(no) = pending.pop() {
        if let (true, Fate::Known(task)) = (seen.insert(no), fate(no)) {
            pending.extend(next(task));
        }
    }
    seen
}

/// Makes the work start in this window. Returns false, and changes nothing, if it no longer could.
fn narrow(task: &mut Task, (opens, closes): (f64, f64), now: f64) -> bool {
    let deadline = task.deadline.min(closes + task.dwell());
    let latest = deadline - task.dwell();
    let earliest = if task.timing == Timing::At { task.arrival() } else { task.earliest };
    let fits = reached(latest, earliest.max(opens)) && !reached(now, deadline);
    if fits && task.timing != Timing::At {
        task.destination.deadline = deadline;
        task.destination.earliest = earliest.max(opens).min(latest);
        task.commit_time = task.commit_time.min(latest);
    }
    fits
}
