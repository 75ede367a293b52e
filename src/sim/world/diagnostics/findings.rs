//! What the agents near a task could do about it now, and what the user could change.

use gcaa_core::allocation::ReasonKind::{
    AgentsBusy, BarredByZone, CostsMoreThanItPays, NoCapableAgent, NotHeardOf, NotTaken, OutOfReach,
};
use gcaa_core::allocation::{and_more, figure};
use gcaa_core::mission::{AgentNo, Rules, TIME_TOLERANCE, Task};
use gcaa_core::motion::{Offer, Planner};
use gcaa_core::vehicle_report::CLEARANCE;

use super::history::Finding;
use super::reach::{barred, in_the_way, is_cut_short, out_of_reach};
use crate::world::{Vehicle, WorldState};

/// This many of the capable agents nearest to a task are asked about it.
const AGENTS_ASKED: usize = 32;

const NOT_HEARD_OF: &str = "news of it has not reached any agent that could do it; raise the range of [base] or [world], or give agents a return_to near the base";

const REUSE: &str = "set reuse_agents = true under [world], or add an agent";

/// An agent near a task.
struct Candidate<'a> {
    no: AgentNo,
    planner: Planner<'a>,
}

/// An inquiry into why one task has no agent.
pub(super) struct Inquiry<'a> {
    pub world: &'a WorldState,
    pub task: &'a Task,
    pub rules: &'a Rules,
}

impl<'a> Inquiry<'a> {
    /// What was found stands, but an agent that has since become idle must be accounted for.
    pub fn reviewed(&self, old: Finding) -> Finding {
        let working = self.candidates(false);
        let idle = Vec::from_iter(working.iter().filter(|it| self.is_idle(it)));
        if old.kind == NotTaken || paying(idle.iter().copied(), self.task).is_some() {
            let new = self.finding();
            return if matches!(new.kind, AgentsBusy | NotTaken) { new } else { old };
        }
        Finding { idle_agent: old.idle_agent.or_else(|| self.idle_agent(&working)), ..old }
    }

    pub fn finding(&self) -> Finding {
        if self.world.diagnostics.coverage.is_unheard(self.task.no) {
            return Finding::new(NotHeardOf, NOT_HEARD_OF);
        }
        if let Some(text) = self.too_low() {
            return Finding::new(OutOfReach, text);
        }
        let [working, finished] = [false, true].map(|is_finished| self.candidates(is_finished));
        let planners = Vec::from_iter(working.iter().chain(&finished).map(|it| it.planner));
        if planners.is_empty() {
            return Finding::new(NoCapableAgent, self.absence());
        }
        if let Some(text) = barred(&planners, self.task) {
            return Finding::new(BarredByZone, text);
        }
        self.bids_closed().unwrap_or_else(|| self.while_bids_open(&working, &finished))
    }

    fn while_bids_open(&self, working: &[Candidate], finished: &[Candidate]) -> Finding {
        let nearest = working.first().unwrap_or_else(|| &finished[0]);
        let Self { task, rules, .. } = *self;
        if let Some(idle) = paying(working.iter().filter(|it| self.is_idle(it)), task) {
            let advice = match (rules.period() > rules.step, self.world.header().range) {
                (true, _) => "it may have been waiting for an auction, so lower [auction] period",
                (_, Some(_)) => {
                    "it may have expected another to, so raise the range, or check the radio"
                }
                (_, None) => "check that its agent was running, and the radio",
            };
            return Finding::new(
                NotTaken,
                format!("{}, and was idle, but had not taken it", self.figures(idle)),
            )
            .advising(advice);
        }
        if let Some(busy @ (candidate, _)) = paying(working, task) {
            let stops = self.world.vehicles[candidate.no].stops();
            let other = stops.first().and_then(|stop| self.world.ledger.task(stop.task()?));
            let is_spare =
                other.is_some_and(|other| self.world.diagnostics.history.is_overfilled(other));
            let other = other.map_or("another", |it| &it.id);
            let more = and_more(stops.len().saturating_sub(1));
            let advice = match (rules.reuse_agents, self.world.strategy.plans_routes()) {
                _ if is_spare => {
                    "that had more agents than it needed, so raise the range, or check the radio"
                }
                (false, _) => "raise its reward, start an agent near it, or set reuse_agents",
                (true, false) => {
                    "raise its reward, start an agent near it, or use strategy \"tour\""
                }
                (true, true) => "raise its reward, start an agent near it, or allow more time",
            };
            let evidence = format!("{}, but had {other}{more}", self.figures(busy));
            return Finding {
                idle_agent: self.idle_agent(working),
                ..Finding::new(AgentsBusy, evidence).advising(advice)
            };
        }
        if let Some(retired) = paying(finished, task) {
            let evidence = format!("{}, but had done its one task", self.figures(retired));
            return Finding {
                idle_agent: self.idle_agent(working),
                ..Finding::new(AgentsBusy, evidence).advising(REUSE)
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
            format!("it costs more than it pays{within}: {}", self.figures(best)),
        )
        .advising(if task.time_weight() > 0.0 {
            "raise its reward, or lower its cost_weight or time_weight"
        } else {
            "raise its reward, or lower its cost_weight"
        })
    }

    /// Why the best of the idle agents does not take a task that would pay none of them.
    fn idle_agent(&self, working: &[Candidate]) -> Option<String> {
        let idle = || working.iter().filter(|it| self.is_idle(it));
        let now = figure(self.world.time());
        Some(match best(idle(), self.task) {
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

    fn bids_closed(&self) -> Option<Finding> {
        let Self { task, rules, .. } = *self;
        let now = self.world.time();
        let closed = figure(task.commit_time.max(0.0));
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

    /// Why no real vehicle will take the task, if it is too low for all that have taken off.
    fn too_low(&self) -> Option<String> {
        let reports = self.world.vehicles.iter().filter_map(|vehicle| vehicle.report.as_ref());
        let ground = reports.filter_map(|report| Some(report.log.site?.z)).reduce(f64::min)?;
        let height = self.task.position.z - ground;
        (height < CLEARANCE).then(|| format!("it is {} m above the ground, and must be at least {CLEARANCE} m; add it again, higher", figure(height)))
    }

    fn absence(&self) -> String {
        let task = self.task;
        let mut fleet = self.world.mission.agents.iter().zip(&self.world.vehicles);
        let is_any_running =
            fleet.any(|(spec, vehicle)| spec.is_capable_of(task) && !vehicle.is_lost);
        match (is_any_running, self.world.mission.field.is_some(), task.requires.join(", ")) {
            (true, true, _) => "no agent that could do it is flying and at work; see `gcaa status`, and launch or resume one".into(),
            (true, false, _) => "every agent that could do it is withdrawn; `gcaa fleet resume` puts them back to work".into(),
            (false, _, needs) if !needs.is_empty() => format!("no running agent has all that it requires: {needs}"),
            (false, true, _) => "the base has no news of any agent".into(),
            (false, false, _) => "no agent is running".into(),
        }
    }

    /// The nearest agents that are capable, running and at work, and that have or have not done their one task.
    fn candidates(&self, is_finished: bool) -> Vec<Candidate<'a>> {
        let Self { task, rules, .. } = *self;
        let agents = &self.world.mission.agents;
        let is_able = |&no: &AgentNo| {
            let vehicle = &self.world.vehicles[no];
            vehicle.is_finished == is_finished
                && !vehicle.is_lost
                && vehicle.course.duty.takes_tasks()
                && agents[no].is_capable_of(task)
        };
        let candidate = |no: AgentNo| {
            let Vehicle { state, report, .. } = &self.world.vehicles[no];
            let limits =
                report.as_ref().map_or(agents[no].limits, |report| report.aircraft.limits());
            Candidate {
                no,
                planner: Planner {
                    limits,
                    ..Planner::new(&agents[no], rules, *state, self.world.time())
                },
            }
        };
        // A search for what is not there would visit every vehicle.
        let searched = if is_finished && self.world.diagnostics.history.finished == 0 {
            0
        } else {
            usize::MAX
        };
        self.world
            .positions
            .nearest(task.position)
            .take(searched)
            .filter(is_able)
            .take(AGENTS_ASKED)
            .map(candidate)
            .collect()
    }

    fn is_idle(&self, candidate: &Candidate) -> bool {
        self.world.vehicles[candidate.no].stops().is_empty()
    }

    fn figures(&self, (Candidate { planner, .. }, offer): (&Candidate, Offer)) -> String {
        let around = in_the_way(planner, self.task)
            .map_or(String::new(), |zone| format!(", going around zone {zone:?},"));
        format!(
            "at {} s, {}{around} {}",
            figure(self.world.time()),
            planner.spec.id,
            cost_and_pay(&offer)
        )
    }
}

pub(crate) fn cost_and_pay(offer: &Offer) -> String {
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
