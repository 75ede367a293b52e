//! What the agents near a task could do about it now, and what the user could change.

use gcaa_core::allocation::ReasonKind::{
    AgentsBusy, BarredByZone, CostsMoreThanItPays, NoCapableAgent, NotTaken, OutOfReach,
};
use gcaa_core::allocation::{Reason, and_more, figure};
use gcaa_core::mission::{AgentNo, Rules, TIME_TOLERANCE, Task};
use gcaa_core::motion::{Offer, Planner};

use super::history::Finding;
use super::reach::{barred, in_the_way, is_cut_short, out_of_reach};
use super::{Vehicle, World};

/// The capable agents nearest to a task that are asked about it.
const AGENTS_ASKED: usize = 32;

const REUSE: &str = "set reuse_agents = true under [world], or add an agent";

/// An agent near a task.
struct Candidate<'a> {
    no: AgentNo,
    planner: Planner<'a>,
}

impl World {
    /// What was found stands, but an agent that has since become idle must be accounted for.
    pub(super) fn reviewed(&self, old: Finding, task: &Task, rules: &Rules) -> Finding {
        let working = self.candidates(task, rules, false);
        let idle = Vec::from_iter(working.iter().filter(|it| self.is_idle(it)));
        if old.kind == NotTaken || paying(idle.iter().copied(), task).is_some() {
            let new = self.finding(task, rules);
            return if matches!(new.kind, AgentsBusy | NotTaken) { new } else { old };
        }
        Finding { idler: old.idler.or_else(|| self.idler(&working, task)), ..old }
    }

    pub(super) fn finding(&self, task: &Task, rules: &Rules) -> Finding {
        if let Some(Reason { kind, text }) = self.unheard_reason(task) {
            return Finding::new(kind, text);
        }
        if let Some(text) = self.too_low(task) {
            return Finding::new(OutOfReach, text);
        }
        let [working, finished] =
            [false, true].map(|is_finished| self.candidates(task, rules, is_finished));
        let planners = Vec::from_iter(working.iter().chain(&finished).map(|it| it.planner));
        if planners.is_empty() {
            return Finding::new(NoCapableAgent, self.absence(task));
        }
        if let Some(text) = barred(&planners, task) {
            return Finding::new(BarredByZone, text);
        }
        self.closure(task, rules).unwrap_or_else(|| self.choice(task, &working, &finished))
    }

    /// Where bids are still open.
    fn choice(&self, task: &Task, working: &[Candidate], finished: &[Candidate]) -> Finding {
        let nearest = working.first().unwrap_or_else(|| &finished[0]);
        let rules = nearest.planner.rules;
        if let Some(idle) = paying(working.iter().filter(|it| self.is_idle(it)), task) {
            let advice = match (rules.period() > rules.step, self.header.range) {
                (true, _) => "it may have been waiting for an auction, so lower [auction] period",
                (_, Some(_)) => {
                    "it may have expected another to, so raise the range, or check the radio"
                }
                (_, None) => "check that its agent was running, and the radio",
            };
            return Finding::new(
                NotTaken,
                format!("{}, and was idle, but had not taken it", self.figures(idle, task)),
            )
            .advising(advice);
        }
        if let Some(busy @ (candidate, _)) = paying(working, task) {
            let stops = self.vehicles[candidate.no].stops();
            let other = stops.first().and_then(|stop| self.ledger.task(stop.task()?));
            let is_spare = other.is_some_and(|other| self.history.is_overfilled(other));
            let other = other.map_or("another", |it| &it.id);
            let more = and_more(stops.len().saturating_sub(1));
            let advice = match (rules.reuse_agents, self.strategy.plans_routes()) {
                _ if is_spare => {
                    "that had more agents than it needed, so raise the range, or check the radio"
                }
                (false, _) => "raise its reward, start an agent near it, or set reuse_agents",
                (true, false) => {
                    "raise its reward, start an agent near it, or use strategy \"tour\""
                }
                (true, true) => "raise its reward, start an agent near it, or allow more time",
            };
            let facts = format!("{}, but had {other}{more}", self.figures(busy, task));
            return Finding {
                idler: self.idler(working, task),
                ..Finding::new(AgentsBusy, facts).advising(advice)
            };
        }
        if let Some(retired) = paying(finished, task) {
            let facts = format!("{}, but had done its one task", self.figures(retired, task));
            return Finding {
                idler: self.idler(working, task),
                ..Finding::new(AgentsBusy, facts).advising(REUSE)
            };
        }
        let Some(best) = best(working.iter().chain(finished), task) else {
            return Finding::new(OutOfReach, out_of_reach(&nearest.planner, task));
        };
        let within = if is_cut_short(rules, task) {
            " in the time that [world] duration leaves"
        } else {
            ""
        };
        Finding::new(
            CostsMoreThanItPays,
            format!("it costs more than it pays{within}: {}", self.figures(best, task)),
        )
        .advising(if task.time_weight() > 0.0 {
            "raise its reward, or lower its cost_weight or time_weight"
        } else {
            "raise its reward, or lower its cost_weight"
        })
    }

    /// Why the best of the idle agents does not take a task that would pay none of them.
    fn idler(&self, working: &[Candidate], task: &Task) -> Option<String> {
        let idle = || working.iter().filter(|it| self.is_idle(it));
        let now = figure(self.header.time);
        Some(match best(idle(), task) {
            Some((candidate, offer)) => {
                format!(
                    "{} was idle at {now} s, but {}",
                    candidate.planner.spec.id,
                    cost_and_pay(&offer)
                )
            }
            None => format!(
                "{} was idle at {now} s, but could not get there in time",
                idle().next()?.planner.spec.id
            ),
        })
    }

    fn closure(&self, task: &Task, rules: &Rules) -> Option<Finding> {
        let (now, closed) = (self.header.time, figure(task.commit_time.max(0.0)));
        let next_auction = ((now - TIME_TOLERANCE) / rules.period()).ceil() * rules.period();
        let text = match (task.is_closed(now), task.is_closed(next_auction)) {
            (true, _) => {
                format!(
                    "it lacked an agent at {} s, and bids closed at {closed} s; give it a later deadline, or commit_time",
                    figure(now)
                )
            }
            (_, true) => format!(
                "bids close at {closed} s, and the next auction is at {} s; lower [auction] period, or raise its commit_time",
                figure(next_auction)
            ),
            _ => return None,
        };
        Some(Finding::new(OutOfReach, text))
    }

    fn absence(&self, task: &Task) -> String {
        let mut fleet = self.mission.agents.iter().zip(&self.vehicles);
        let is_any_running =
            fleet.any(|(spec, vehicle)| spec.is_capable_of(task) && !vehicle.is_lost);
        match (is_any_running, self.is_in_field(), task.requires.join(", ")) {
            (true, true, _) => "no agent that could do it is flying and at work; see `gcaa status`, and launch or resume one".into(),
            (true, false, _) => "every agent that could do it is withdrawn; `gcaa fleet resume` puts them back to work".into(),
            (false, _, needs) if !needs.is_empty() => format!("no running agent has all that it requires: {needs}"),
            (false, true, _) => "the base has no news of any agent".into(),
            (false, false, _) => "no agent is running".into(),
        }
    }

    /// The nearest that are capable, running and at work, and that have or have not done their one task.
    fn candidates<'a>(
        &'a self,
        task: &Task,
        rules: &'a Rules,
        is_finished: bool,
    ) -> Vec<Candidate<'a>> {
        let agents = &self.mission.agents;
        let is_able = |&no: &AgentNo| {
            let vehicle = &self.vehicles[no];
            vehicle.is_finished == is_finished
                && !vehicle.is_lost
                && vehicle.course.duty.takes_tasks()
                && agents[no].is_capable_of(task)
        };
        let candidate = |no: AgentNo| {
            let Vehicle { state, report, .. } = &self.vehicles[no];
            let limits =
                report.as_ref().map_or(agents[no].limits, |report| report.aircraft.limits());
            Candidate {
                no,
                planner: Planner {
                    limits,
                    ..Planner::new(&agents[no], rules, *state, self.header.time)
                },
            }
        };
        // A search for what is not there would visit every vehicle.
        let searched = if is_finished && self.history.finished == 0 { 0 } else { usize::MAX };
        self.positions
            .nearest(task.position)
            .take(searched)
            .filter(is_able)
            .take(AGENTS_ASKED)
            .map(candidate)
            .collect()
    }

    fn is_idle(&self, candidate: &Candidate) -> bool {
        self.vehicles[candidate.no].stops().is_empty()
    }

    fn figures(
        &self,
        (Candidate { planner, .. }, offer): (&Candidate, Offer),
        task: &Task,
    ) -> String {
        let around = in_the_way(planner, task)
            .map_or(String::new(), |zone| format!(", going around zone {zone:?},"));
        format!(
            "at {} s, {}{around} {}",
            figure(self.header.time),
            planner.spec.id,
            cost_and_pay(&offer)
        )
    }
}

pub fn cost_and_pay(offer: &Offer) -> String {
    format!(
        "would have spent {} to earn {}",
        figure(offer.cost),
        figure(offer.reward * offer.success)
    )
}

fn best<'a, 'b>(
    candidates: impl IntoIterator<Item = &'a Candidate<'b>>,
    task: &Task,
) -> Option<(&'a Candidate<'b>, Offer)> {
    let offers = candidates.into_iter().filter_map(|it| Some((it, it.planner.offer(task)?)));
    offers.max_by(|a, b| a.1.alone().total_cmp(&b.1.alone()))
}

fn paying<'a, 'b>(
    candidates: impl IntoIterator<Item = &'a Candidate<'b>>,
    task: &Task,
) -> Option<(&'a Candidate<'b>, Offer)> {
    best(candidates, task).filter(|(_, offer)| offer.alone() > 0.0)
}
