//! Agreeing on a start with the agents that must start at the same time.
//!
//! Each promises to be on the spot from some time, which is far enough ahead for the others to hear of it. The work starts
//! at the latest of those times, so all who hold the same promises choose the same start, and no answer is needed.

use super::{Outbox, Scene, can_wait};
use crate::events::EventKind;
use crate::mission::{Readiness, SAME_START, Task, is_same_start, reached};
use crate::protocol::Pace;

/// In real time, a promise that is relayed by radio is made this many seconds sooner, so that it can be sent again.
const RESENDING_TIME: f64 = 1.0;

/// A promise lasts for this many times the notice that it needs.
const NOTICES_PROMISED: f64 = 6.0;

/// Promises to start from `soonest`, or keeps the `promise` that was made. Returns the start once all have promised.
pub(super) fn agree(
    task: &Task,
    soonest: Option<f64>,
    promise: &mut Option<Readiness>,
    outbox: &mut Outbox,
    scene: Scene,
) -> Option<f64> {
    let (now, step) = (scene.planner.now, scene.planner.rules.step);
    let notice = notice(scene);
    let agreed = promise.and_then(|own| agreed_start(task, own, scene));
    if agreed.is_some_and(|start| reached(start, now)) {
        return agreed;
    }
    // A start that has passed was heard of too late, and needs a new promise.
    promise.take_if(|own| agreed.is_some() || !reached(own.until, now));
    let soonest = soonest.filter(|&soonest| reached(now + notice + step, soonest))?;
    let from = match *promise {
        Some(own) if !can_wait(task) || reached(own.until, now + 2.0 * notice + step) => {
            return None;
        }
        Some(own) => own.from,
        None if can_wait(task) => soonest.max(now + notice).min(task.arrival()),
        None => soonest,
    };
    let span = if can_wait(task) { now - from + NOTICES_PROMISED * notice } else { 0.0 };
    let new = Readiness {
        agent: scene.briefing.no,
        from,
        until: (from + span).min(task.arrival()).max(from),
    };
    if reached(new.until, now) && promise.replace(new) != Some(new) {
        outbox.post(task, EventKind::Ready(new));
    }
    None
}

/// Whether it is clear that some partner did not start at `start`, not having heard in time.
pub(super) fn has_missed(task: &Task, start: f64, scene: Scene) -> bool {
    let has_started = |&(member, offset): &(&Task, f64)| {
        let starts = member.log.starts.iter().filter(|it| is_same_start(it.time, start + offset));
        starts.count() >= member.terms.min_agents as usize || !member.done_by.is_empty()
    };
    let allowed = 2.0 * (notice(scene) + scene.planner.rules.step);
    task.terms.is_meeting()
        && scene.planner.now > start + allowed
        && members(task, scene).is_some_and(|members| !members.iter().all(has_started))
}

/// The seconds that others need to hear of a promise.
fn notice(Scene { briefing, .. }: Scene) -> f64 {
    let rules = &briefing.rules;
    match briefing.pace {
        Pace::Lockstep => rules.news_time(),
        Pace::RealTime { .. } if rules.has_base => rules.news_time() + rules.step + RESENDING_TIME,
        Pace::RealTime { .. } => rules.news_time() + rules.step,
    }
}

fn agreed_start(task: &Task, own: Readiness, scene: Scene) -> Option<f64> {
    let (mut from, mut until) = (f64::NEG_INFINITY, f64::INFINITY);
    for (member, offset) in members(task, scene)? {
        let is_kept = |it: &&Readiness| {
            let has_started = member.log.starts.iter().any(|start| {
                start.agent == it.agent
                    && reached(start.time, it.from)
                    && start.time < scene.planner.now - SAME_START
            });
            reached(it.until, scene.planner.now) && !has_started
        };
        let mut promises = Vec::from_iter(member.log.readiness.iter().filter(is_kept));
        promises.sort_by(|a, b| a.from.total_cmp(&b.from));
        let crew = promises.get(..member.terms.min_agents as usize)?;
        if member.no == task.no
            && !crew.iter().any(|it| (it.agent, it.from) == (own.agent, own.from))
        {
            return None;
        }
        for promise in crew {
            from = from.max(promise.from - offset);
            until = until.min(promise.until - offset);
        }
    }
    (until >= from - SAME_START).then_some(from)
}

/// The tasks that start together with this one, each with the time from this one's start to its own.
fn members<'a>(task: &'a Task, Scene { tasks, .. }: Scene<'a>) -> Option<Vec<(&'a Task, f64)>> {
    let mut members = vec![(task, 0.0)];
    let mut next = 0;
    while let Some(&(member, offset)) = members.get(next) {
        for partner in member.terms.partners.iter().filter(|partner| partner.is_meeting) {
            if members.iter().all(|(known, _)| known.no != partner.task) {
                members.push((tasks.get(partner.task)?, offset - partner.offset()));
            }
        }
        next += 1;
    }
    Some(members)
}
