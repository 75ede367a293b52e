//! Why a task has no agent, in terms that a person can act on.
//!
//! A reason is worked out when the task first lacks an agent, which is when it had its best chance.
//! Worked out later, every reason would be that too little time is left.

use std::f64::consts::TAU;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::ledger::Life;
use super::{PARALLEL_CHUNK, Vehicle, World};
use crate::aircraft::FlightStage;
use crate::airspace::{Zone, ZoneKind};
use crate::allocation::{Reason, ReasonKind, figure};
use crate::mission::{
    AgentNo, AgentSpec, Limits, Rules, TIME_TOLERANCE, Task, TaskNo, Timing, Vec3,
};
use crate::motion::Planner;

/// The capable agents nearest to a task that are asked about it.
const AGENTS_ASKED: usize = 32;

/// With more live tasks than this, seeking a way to each would hold up a step.
const WAYS_SOUGHT: usize = 1000;

impl World {
    /// Brings every live task's reason up to date with the commands received.
    pub fn explain(&mut self) {
        let is_flying = |it: &Vehicle| {
            it.report.as_ref().is_some_and(|it| it.aircraft.stage == FlightStage::Flying)
        };
        if self.is_in_field() && !self.vehicles.iter().any(is_flying) {
            return;
        }
        self.note_listeners();
        let held: FxHashSet<TaskNo> =
            self.vehicles.iter().flat_map(Vehicle::stops).map(|stop| stop.task).collect();
        let live = self.ledger.records().filter(|record| record.life == Life::Live);
        let stale: Vec<_> = live
            .map(|record| {
                (record, held.contains(&record.task.no) || !record.task.done_by.is_empty())
            })
            .filter(|(record, has_agent)| *has_agent == record.reason.is_some())
            .collect();
        let reasons: Vec<_> = stale
            .par_iter()
            .with_min_len(PARALLEL_CHUNK)
            .map(|&(record, has_agent)| {
                (record.task.no, (!has_agent).then(|| self.reason(&record.task)))
            })
            .collect();
        reasons.into_iter().for_each(|(no, reason)| self.ledger.set_reason(no, reason));
    }

    /// Has the tasks that no running agent was capable of looked at again, now that one is back.
    pub(super) fn forget_absence(&mut self) {
        self.forget_reasons(|_, reason| reason.kind == ReasonKind::NoCapableAgent);
    }

    /// The same for those that a zone barred or now bars, now that the zones have changed.
    pub(super) fn forget_zoned_reasons(&mut self) {
        let (airspace, vehicle) = (Arc::clone(self.airspace()), self.vehicles[0].state.position);
        let are_few = self.live_tasks().all().len() <= WAYS_SOUGHT;
        self.forget_reasons(|task, reason| {
            reason.kind == ReasonKind::BarredByZone
                || airspace.forbidding(task.position).is_some()
                || (are_few && airspace.rounded_way(vehicle, task.position).is_none())
        });
    }

    fn forget_reasons(&mut self, is_stale: impl Fn(&Task, &Reason) -> bool) {
        let live = self.ledger.records().filter(|record| record.life == Life::Live);
        let stale = live
            .filter(|record| record.reason.as_ref().is_some_and(|it| is_stale(&record.task, it)));
        for no in stale.map(|record| record.task.no).collect::<Vec<_>>() {
            self.ledger.set_reason(no, None);
        }
    }

    fn reason(&self, task: &Task) -> Reason {
        if let Some(reason) = self.unheard_reason(task) {
            return reason;
        }
        let (agents, rules, now) = (&self.mission.agents, self.rules(), self.header.time);
        let because = |kind, text| Reason { kind, text };
        if let Some(text) = self.too_low(task) {
            return because(ReasonKind::OutOfReach, text);
        }
        let is_running =
            |&no: &AgentNo| agents[no].is_capable_of(task) && !self.vehicles[no].is_lost;
        let is_capable =
            |no: &AgentNo| is_running(no) && self.vehicles[*no].course.duty.takes_tasks();
        let planners: Vec<Planner> = (self.positions.nearest(task.position).filter(is_capable))
            .take(AGENTS_ASKED)
            .map(|no| {
                let Vehicle { state, report, .. } = &self.vehicles[no];
                let limits =
                    report.as_ref().map_or(agents[no].limits, |report| report.aircraft.limits());
                Planner { limits, ..Planner::new(&agents[no], &rules, *state, now) }
            })
            .collect();
        let Some(nearest) = planners.first() else {
            let text = match task.requires.as_slice() {
                _ if (0..agents.len()).any(|no| is_running(&no)) && self.is_in_field() => "no agent that could do it is flying and at work; see `gcaa status`, and launch or resume one".into(),
_ if (0..agents.len()).any(|no| is_running(&no)) => "every agent that could do it is withdrawn; `gcaa fleet resume` puts them back to work".into(),
[] if self.is_in_field() => "the base has no news of any agent".into(),
[] => "no agent is running".into(),
                needs => format!("no running agent has all that it requires: {}", needs.join(", ")),
            };
            return because(ReasonKind::NoCapableAgent, text);
        };
        if let Some(text) = barred(&planners, task) {
            return because(ReasonKind::BarredByZone, text);
        }
        if task.is_closed(now) {
            let (now, closed) = (figure(now), figure(task.commit_time.max(0.0)));
            let text = format!("it lacked an agent at {now} s, and bids closed at {closed} s");
            return because(ReasonKind::OutOfReach, text);
        }

        let next_auction = ((now - TIME_TOLERANCE) / rules.period()).ceil() * rules.period();
        if task.is_closed(next_auction) {
            let (next, closed) = (figure(next_auction), figure(task.commit_time));
            let text = format!(
                "bids close at {closed} s, and the next auction is at {next} s; lower [auction] period, or raise its commit_time"
            );
            return because(ReasonKind::OutOfReach, text);
        }

        let offers = planners.iter().filter_map(|planner| Some((planner, planner.offer(task)?)));
        let Some((planner, best)) = offers.max_by(|a, b| a.1.alone().total_cmp(&b.1.alone()))
        else {
            return because(ReasonKind::OutOfReach, out_of_reach(nearest, task));
        };
        let (id, pay, cost) =
            (&planner.spec.id, figure(best.reward * best.success), figure(best.cost));
        let around = in_the_way(planner, task)
            .map_or(String::new(), |zone| format!(", going around zone {zone:?},"));
        let figures =
            format!("at {} s, {id}{around} would have spent {cost} to earn {pay}", figure(now));
        if best.alone() > 0.0 {
            because(
                ReasonKind::AgentsBusy,
                format!("agents had better work or none to spare: {figures}"),
            )
        } else {
            because(
                ReasonKind::CostsMoreThanItPays,
                format!(
                    "it costs more than it pays{}: {figures}",
                    if is_cut_short(planner.rules, task) {
                        " in the time that [world] duration leaves"
                    } else {
                        ""
                    }
                ),
            )
        }
    }

    /// Advice on λ, if nothing has been done or is being done because every task costs too much.
    pub(super) fn cost_weight_warning(&self) -> Option<String> {
        let is_idle =
            |vehicle: &Vehicle| vehicle.held().is_none() && vehicle.last_completed.is_none();
        let kinds = || {
            self.ledger.records().filter_map(|record| Some((record, record.reason.as_ref()?.kind)))
        };
        if !self.vehicles.iter().all(is_idle)
            || kinds().any(|(_, kind)| kind == ReasonKind::AgentsBusy)
        {
            return None;
        }
        let (record, _) = kinds().find(|(_, kind)| *kind == ReasonKind::CostsMoreThanItPays)?;
        let (task, rules) = (&*record.task, self.rules());
        if let Some(end) = rules.end.filter(|_| is_cut_short(&rules, task)) {
            return Some(format!(
                "every agent is idle, because each task costs more than it pays before the mission ends at {} s; raise [world] duration, or lower cost_weight",
                figure(end)
            ));
        }
        let break_even =
            self.mission.agents.iter().filter(|spec| spec.is_capable_of(task)).filter_map(|spec| {
                let planner = Planner::new(spec, &rules, spec.start, task.appears_at);
                let effort = planner
                    .stop_at(task, planner.latest_arrival(task))?
                    .leg
                    .effort_from(planner.now);
                Some(task.reward * spec.success.of(task.no) / effort)
            });
        let break_even =
            break_even.reduce(f64::max).filter(|&weight| weight > 0.0 && weight < task.cost_weight);
        let advice = break_even.map_or("check reward, success, cost_weight and time_weight".into(), |weight| {
            format!(
                "cost_weight (λ) is probably wrong for these units: it is {} for task {}, which pays only below {}",
                figure(task.cost_weight),
                task.id,
                figure(weight)
            )
        });
        Some(format!("every agent is idle, because each task costs more than it pays; {advice}"))
    }
}

fn is_cut_short(rules: &Rules, task: &Task) -> bool {
    task.timing != Timing::At && rules.end.is_some_and(|end| end < task.deadline)
}

/// Why none of these vehicles has a way to the task, if a zone is why.
pub(super) fn barred(planners: &[Planner], task: &Task) -> Option<String> {
    let nearest = planners.first().filter(|it| !it.rules.airspace.is_open())?;
    let (airspace, radius) =
        (&nearest.rules.airspace, task.loiter().map_or(0.0, |loiter| loiter.radius));
    let rim = |part: u32| {
        let (sin, cos) = (TAU * f64::from(part) / 64.0).sin_cos();
        task.position + Vec3::new(cos, sin, 0.0) * radius
    };
    let touched = || {
        (0..64).find_map(|part| airspace.within(0.0).in_the_way(rim(part), rim(part + 1)).next())
    };
    if let Some(Zone { id, kind, .. }) = airspace.forbidding(rim(0)).or_else(touched) {
        let what = if radius > 0.0 { "its loop" } else { "it" };
        return Some(match kind {
            ZoneKind::KeepOut => format!("{what} is inside the keep-out zone {id:?}"),
            ZoneKind::KeepIn => format!("{what} is outside the keep-in zone {id:?}"),
        });
    }
    let is_cut_off =
        planners.iter().all(|it| airspace.rounded_way(it.state.position, rim(0)).is_none());
    let zone = is_cut_off.then(|| airspace.cutting_off(nearest.state.position, rim(0)))??;
    let margin = figure(airspace.margin());
    Some(format!("zone {:?} cuts it off from every agent, at a zone_margin of {margin}", zone.id))
}

/// The id of a zone on the straight line to the task.
fn in_the_way<'a>(planner: &Planner<'a>, task: &Task) -> Option<&'a str> {
    let ends @ [from, to] = [planner.state.position, task.position];
    let zones = Vec::from_iter(planner.rules.airspace.clearance(ends).in_the_way(from, to));
    zones.into_iter().min_by_key(|zone| zone.no).map(|zone| &*zone.id)
}

pub(super) fn out_of_reach(planner: &Planner, task: &Task) -> String {
    let (id, limits, needs) = (&planner.spec.id, planner.limits, task.demands());
    let work = if task.loiter().is_some() { "its loop" } else { "its velocity" };
    let both = [
        ("speed", needs.speed, limits.speed),
        ("acceleration", needs.acceleration, limits.acceleration),
    ];
    if let Some((what, needed, limit)) = both.into_iter().find(|(_, needed, limit)| needed > limit)
    {
        let (needed, limit) = (figure(needed), figure(limit));
        return format!(
            "{work} needs {what} {needed}, and the nearest agent, {id}, has max_{what} {limit}"
        );
    }
    let free = AgentSpec { home: None, ..planner.spec.clone() };
    if let Some(home) = planner.spec.home
        && (Planner { spec: &free, ..*planner }).offer(task).is_some()
    {
        let by = figure(home.deadline());
        return format!("the nearest agent, {id}, could do it, but not then get home by {by} s");
    }
    let latest = planner.latest_arrival(task);
    let until = if is_cut_short(planner.rules, task) { " of the mission" } else { "" };
    let left = figure(latest + task.dwell() - planner.now);
    let open = Rules { airspace: Arc::default(), ..planner.rules.clone() };
    if (Planner { rules: &open, ..*planner }).offer(task).is_some() {
        let zones =
            in_the_way(planner, task).map_or("the zones".into(), |zone| format!("zone {zone:?}"));
        return format!(
            "out of reach in the {left} s left{until}: the nearest agent, {id}, would have to go around {zones}"
        );
    }
    let least = if limits == Limits::NONE { Some(0.0) } else { planner.least_time(task) };
    let needed = least
        .map(|time| time + task.dwell())
        .filter(|&time| time > latest + task.dwell() - planner.now);
    let cause = match needed {
        Some(time) => format!("would need {} s", figure(time)),
        None => "is moving too fast to arrive just then".into(),
    };
    format!(
        "out of reach in the {left} s left{until}: within its limits the nearest agent, {id}, {cause}"
    )
}
