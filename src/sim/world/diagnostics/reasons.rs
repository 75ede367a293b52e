//! Why a task has no agent, in terms that a person can act on.
//!
//! A reason is worked out when the task first lacks an agent, which is when it had its best chance.
//! Worked out later, every reason would be that too little time is left. Each statement in it has its time, so that it stays true.

use std::sync::Arc;

use gcaa_core::allocation::ReasonKind::{
    AgentsBusy, BarredByZone, NoCapableAgent, NotHeardOf, NotReached, NotTaken,
};
use gcaa_core::allocation::{Reason, figure};
use gcaa_core::mission::{Task, Vec3, reached};
use rayon::prelude::*;

use super::candidates::{Standing, standing_of};
use super::coverage::{self, HearsBase};
use super::expiry::missed;
use super::findings::Inquiry;
use super::history::{Case, Finding, keep_running, note_holders};
use super::hold_ups;
use super::remedies::next_auction;
use crate::world::ledger::{Ledger, TaskRecord, TaskStage};
use crate::world::{PARALLEL_CHUNK, WorldState};

/// With more live tasks than this, seeking a way to each would hold up a step.
const WAYS_SOUGHT: usize = 1000;

/// A task that waits for an agent to be free is looked at about this often before its bids close.
const REVIEWS: f64 = 8.0;

/// Brings every live task's reason up to date.
pub(in crate::world) fn update_reasons(world: &mut WorldState, hears_base: HearsBase) {
    coverage::update(world, hears_base);
    note_holders(world);
    hold_ups::note(world);
    let has_agent = |task: &Task| {
        world.diagnostics.history.is_held(task.no)
            || !task.done_by.is_empty()
            || task.collected.is_some()
    };
    let is_due = |task: &Task, reason: &Reason| match world.diagnostics.history.cases.get(&task.no)
    {
        Some(Case { review_at, finding: Some(finding), .. }) => {
            reached(world.time(), *review_at) || is_overtaken(world, task, finding)
        }
        Some(_) => true,
        // A resumed world has the reason, and not the case.
        None => {
            reason.kind == NotHeardOf && world.diagnostics.coverage.may_any_have_heard(world, task)
        }
    };
    let is_stale = |TaskRecord { task, stage, reason, .. }: &&TaskRecord| {
        *stage == TaskStage::Live
            && task.pass().is_none()
            && (has_agent(task) == reason.is_some()
                || reason.as_ref().is_some_and(|reason| is_due(task, reason)))
    };
    let stale = Vec::from_iter(world.ledger.live_records().filter(is_stale));
    let case = |record: &&TaskRecord| {
        (record.task.no, (!has_agent(&record.task)).then(|| review(world, record)))
    };
    let cases: Vec<_> = stale.par_iter().with_min_len(PARALLEL_CHUNK).map(case).collect();
    for (no, case) in cases {
        let reason =
            case.as_ref().and_then(Case::reason).map(|it| hold_ups::amended(world, no, it));
        world.ledger.set_reason(no, reason);
        match case {
            Some(case) => world.diagnostics.history.cases.insert(no, case),
            None => world.diagnostics.history.cases.remove(&no),
        };
    }
}

/// Gives the tasks that a mission gives up on their last reasons. Time was never short, so what stands in the way now is
/// what matters.
pub(in crate::world) fn explain_given_up(world: &mut WorldState) {
    // The clock has moved on, and no agent has been asked since.
    let (now, step) = (world.time(), world.mission.world.step);
    for answered_at in &mut world.diagnostics.answered_at {
        *answered_at = (*answered_at + step).min(now);
    }
    let rules = world.rules();
    let last = |TaskRecord { task, .. }: &TaskRecord| {
        let finding = match world
            .diagnostics
            .history
            .holder(task.no)
            .filter(|_| world.diagnostics.history.is_held(task.no))
        {
            Some(no) => Finding::new(
                NotReached,
                format!("{} had it, but had long finished nothing", world.mission.agents[no].id),
            ),
            None => Inquiry { world, task, rules: &rules }.finding(),
        };
        (
            task.no,
            hold_ups::amended(world, task.no, Reason { kind: finding.kind, text: finding.text() }),
        )
    };
    for (no, reason) in
        Vec::from_iter(world.ledger.live_records().filter(|it| it.task.pass().is_none()).map(last))
    {
        world.ledger.set_reason(no, Some(reason));
    }
}

/// Clears the reasons that said that no running agent was capable, now that one is back.
pub(in crate::world) fn forget_absence(ledger: &mut Ledger) {
    forget_reasons(ledger, |_, reason| reason.kind == NoCapableAgent);
}

/// Clears the reasons of the tasks that a zone barred or now bars. Ways to them are sought `from` one vehicle.
pub(in crate::world) fn forget_zone_reasons(ledger: &mut Ledger, from: Vec3) {
    let airspace = Arc::clone(&ledger.zones.airspace);
    let are_few = ledger.live().all().len() <= WAYS_SOUGHT;
    forget_reasons(ledger, |task, reason| {
        reason.kind == BarredByZone
            || airspace.forbidding(task.position).is_some()
            || (are_few && airspace.rounded_path(from, task.position).is_none())
    });
}

fn forget_reasons(ledger: &mut Ledger, is_stale: impl Fn(&Task, &Reason) -> bool) {
    let live = ledger.live_records();
    let stale =
        live.filter(|record| record.reason.as_ref().is_some_and(|it| is_stale(&record.task, it)));
    for no in stale.map(|record| record.task.no).collect::<Vec<_>>() {
        ledger.set_reason(no, None);
    }
}

/// Opens a task's case, or reviews the one that it has.
fn review(world: &WorldState, TaskRecord { task, reason, .. }: &TaskRecord) -> Case {
    let rules = world.rules();
    let now = world.time();
    let inquiry = Inquiry { world, task, rules: &rules };
    let mut case = world.diagnostics.history.cases.get(&task.no).cloned().unwrap_or_default();
    let finding = match (case.missed_by, case.finding.take()) {
        (Some(no), _) if task.is_closed(now) => {
            missed(&world.mission, &world.diagnostics, task, no, now)
        }
        (_, Some(old)) if is_overtaken(world, task, &old) => {
            note_setback(&mut case, world, task, old);
            inquiry.finding()
        }
        (_, Some(old)) if reason.is_some() => inquiry.reviewed(old),
        _ => inquiry.finding(),
    };
    let is_waiting = matches!(finding.kind, AgentsBusy | NotTaken);
    let is_new = reason.is_none() && finding.kind == NotTaken;
    let window = if task.has_deadline() {
        task.commit_time
    } else {
        task.appears_at + REVIEWS * (now - task.appears_at)
    };
    let wait = if is_new { 0.0 } else { (window - task.appears_at) / REVIEWS };
    // An idle agent can be faulted only when it has just had an auction.
    let next = next_auction(&rules, now + wait.max(rules.step));
    case.review_at = if is_waiting && !task.is_closed(next) { next } else { f64::INFINITY };
    case.would_pay |= is_waiting && world.diagnostics.history.finished < world.vehicles.len();
    case.finding = Some(finding);
    case
}

/// Whether an agent that had not heard of the task now may have, or one that was not answering is back.
fn is_overtaken(world: &WorldState, task: &Task, finding: &Finding) -> bool {
    let is_back = |(no, _)| standing_of(world, no) != Standing::Absent;
    has_been_heard(world, task, finding) || finding.absentee.is_some_and(is_back)
}

fn has_been_heard(world: &WorldState, task: &Task, finding: &Finding) -> bool {
    let coverage = &world.diagnostics.coverage;
    finding.kind == NotHeardOf
        && match finding.agent {
            Some(no) => coverage.may_have_heard(no, task.no),
            None => coverage.may_any_have_heard(world, task),
        }
}

/// It may by now be too late for the task, so the reason must keep what took the time.
fn note_setback(case: &mut Case, world: &WorldState, task: &Task, old: Finding) {
    let id = |no: usize| &*world.mission.agents[no].id;
    let now = figure(world.time());
    if has_been_heard(world, task, &old) {
        case.setback = Some(match old.agent {
            Some(no) => format!("{} could not hear of it before {now} s", id(no)),
            None => format!("no agent that could do it could hear of it before {now} s"),
        });
        case.advice = old.advice;
    } else if let Some((no, since)) = old.absentee
        // In real time an answer is sometimes a little late.
        && reached(world.time(), since.max(0.0) + world.agent_timeout())
    {
        case.setback = Some(format!("{} was not answering until {now} s", id(no)));
        case.advice = vec![keep_running(id(no))];
        case.was_interrupted = true;
    }
}
