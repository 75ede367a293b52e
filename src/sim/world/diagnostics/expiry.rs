//! Why a task expired that had an agent to the last, or that no auction ever saw.

use gcaa_core::allocation::ReasonKind::NotReached;
use gcaa_core::allocation::{Reason, figure};
use gcaa_core::mission::{AgentNo, Mission, Task, reached};

use super::Diagnostics;
use super::history::{Finding, keep_running};
use super::remedies::round_up;
use super::warnings::noise_error;

/// A tolerance that is advised is this many times the error that noise causes, or the tolerance that was missed.
const TOLERANCE_FACTOR: f64 = 3.0;

/// A deadline that is advised allows this many auctions, and twice the time that there was.
const AUCTIONS_ALLOWED: f64 = 4.0;

pub(in crate::world) fn expiry_reason(
    mission: &Mission,
    diagnostics: &Diagnostics,
    task: &Task,
    holder: Option<AgentNo>,
    now: f64,
) -> Reason {
    let finding = if !reached(now, task.deadline) {
        let [now, deadline] = [now, task.deadline].map(figure);
        let evidence = format!("the mission ended at {now} s, before its deadline at {deadline} s");
        Finding::new(NotReached, evidence)
            .advising(format!("raise [world] duration to {} s", figure(round_up(task.deadline))))
    } else if let Some(no) = holder.or(diagnostics.history.holder(task.no)) {
        missed(mission, diagnostics, task, no, now)
    } else {
        let time = 2.0 * (task.deadline - task.appears_at);
        let later = task.appears_at + time + AUCTIONS_ALLOWED * mission.rules().period();
        let advice = if mission.field.is_some() {
            "launch a vehicle sooner".into()
        } else {
            format!("raise its deadline to {} s", figure(round_up(later)))
        };
        Finding::new(NotReached, "it was over before any agent could take it").advising(advice)
    };
    Reason { kind: finding.kind, text: finding.text() }
}

/// Why agent `no` was not there. The tolerance is blamed only where something could have put a vehicle off its plan.
pub(super) fn missed(
    mission: &Mission,
    diagnostics: &Diagnostics,
    task: &Task,
    no: AgentNo,
    now: f64,
) -> Finding {
    let is_silent = !reached(diagnostics.answered_at[no] + 2.0 * mission.world.step, now);
    if mission.field.is_none() && (is_silent || diagnostics.back_at[no] > task.appears_at) {
        let id = &mission.agents[no].id;
        return Finding::new(NotReached, format!("{id} had stopped answering on its way there"))
            .advising(keep_running(id));
    }
    let tolerance = mission.world.arrival_tolerance;
    let error = noise_error(mission);
    let wider = figure(round_up(TOLERANCE_FACTOR * error.max(tolerance)));
    let is_disturbed = error > 0.0 || mission.field.is_some();
    Finding::new(NotReached, "no agent was there within arrival_tolerance when it was due")
        .advising_any(is_disturbed.then(|| format!("raise arrival_tolerance to {wider}")))
}
