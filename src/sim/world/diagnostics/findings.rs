//! What the agents near a task could do about it now, and what the user could change.

use gcaa_core::allocation::ReasonKind::{
    AgentsBusy, CostsMoreThanItPays, NoCapableAgent, NotHeardOf, NotTaken, OutOfReach,
};
use gcaa_core::allocation::{and_more, figure};
use gcaa_core::mission::{AgentNo, Presence, Rules, Task, Vec3, reached};
use gcaa_core::motion::Offer;
use gcaa_core::vehicle_report::CLEARANCE;

use super::candidates::{AGENTS_ASKED, Candidate, Standing, best, candidates, paying, standing_of};
use super::history::{Finding, keep_running};
use super::reach::{barred, in_the_way, is_cut_short, out_of_reach};
use super::remedies::{ADD_AGENT, next_auction, round_up, route_estimate};
use super::robots;
use super::stores::short_of_stores;
use crate::world::WorldState;

/// A range that is advised has this much to spare, since the vehicles move.
const RANGE_FACTOR: f64 = 1.1;

/// A range for the base spans at most this many other tasks, since each task that is unheard of looks at them all.
const TASKS_SPANNED: usize = 1000;

/// An inquiry into why one task has no agent.
pub(super) struct Inquiry<'a> {
    pub world: &'a WorldState,
    pub task: &'a Task,
    pub rules: &'a Rules,
}

impl<'a> Inquiry<'a> {
    /// What was found stands, but an agent that has since become idle must be accounted for.
    pub fn reviewed(&self, old: Finding) -> Finding {
        let working = self.candidates(Standing::Working);
        let idle = working.iter().filter(|it| it.is_idle() && it.may_have_heard());
        let mut finding = if old.kind == NotTaken || paying(idle).is_some() {
            let new = self.finding();
            let is_void = old.kind == NotTaken
                && old.agent.is_some_and(|no| standing_of(self.world, no) == Standing::Absent);
            if is_void || matches!(new.kind, AgentsBusy | NotTaken) { new } else { old }
        } else if let Some(new) = self.short_when_idle(&working).filter(|_| old.kind == AgentsBusy)
        {
            new
        } else {
            Finding { idle_agent: old.idle_agent.or_else(|| self.idle_agent(&working)), ..old }
        };
        // The busy agent may have died since, and then no advice about its work would help.
        let lost = finding.agent.filter(|&no| self.world.vehicles[no].is_missing());
        let is_noted = |no| finding.absentee.is_some_and(|(absentee, _)| absentee == no);
        if let Some(no) = lost.filter(|&no| !is_noted(no) && self.world.mission.field.is_none()) {
            finding.advice.retain(|advice| advice == ADD_AGENT);
            self.note_absentee(&mut finding, no);
        }
        finding
    }

    pub fn finding(&self) -> Finding {
        if let Some(finding) = robots::finding(self.world, self.task).or_else(|| self.too_low()) {
            return finding;
        }
        let [working, finished, absent] = [Standing::Working, Standing::Finished, Standing::Absent]
            .map(|standing| self.candidates(standing));
        let (mut finding, absentee) = match working.first().or(finished.first()) {
            Some(nearest) => {
                (self.among(nearest, &working, &finished), paying(&absent).map(|(it, _)| it))
            }
            None => (self.absence(), absent.first()),
        };
        if let Some(absentee) = absentee {
            self.note_absentee(&mut finding, absentee.no);
        }
        finding
    }

    /// Why the agents that are now idle cannot take the task, if that is for what they have aboard.
    fn short_when_idle(&self, working: &[Candidate]) -> Option<Finding> {
        let idle = working.iter().filter(|it| it.is_idle());
        let planners = Vec::from_iter(idle.clone().map(|it| it.planner));
        (planners.len() == working.len() && best(idle).is_none())
            .then(|| short_of_stores(&planners, self.task))?
    }

    fn note_absentee(&self, finding: &mut Finding, no: AgentNo) {
        // A real vehicle that is out of the base's range may well be at work.
        if self.world.mission.field.is_none() {
            let id = &self.world.mission.agents[no].id;
            let since = self.world.diagnostics.answered_at[no];
            let silence = if since.is_finite() {
                format!("since {} s", figure(since))
            } else {
                "at all".into()
            };
            finding.absentee = Some((no, since));
            finding.evidence += &format!("; {id} had not answered {silence}");
            finding.advice.insert(0, keep_running(id));
        }
    }

    fn among(&self, nearest: &Candidate, working: &[Candidate], finished: &[Candidate]) -> Finding {
        let Self { world, task, rules } = *self;
        let planners = Vec::from_iter(working.iter().chain(finished).map(|it| it.planner));
        let is_whole_fleet = working.len().max(finished.len()) < AGENTS_ASKED;
        if let Some(finding) = barred(&planners, task, is_whole_fleet, &world.diagnostics.margins) {
            return finding;
        }
        if !world.diagnostics.coverage.may_any_have_heard(world, task) {
            let (hopeful, _) = paying(working).unzip();
            return Finding::new(NotHeardOf, "no agent that could do it has heard of it")
                .advising_any(self.base_range(hopeful.unwrap_or(nearest)));
        }
        if let Some(evidence) = self.bids_closed() {
            let (hopeful, _) = paying(working).unzip();
            return self.remedied(Finding::new(OutOfReach, evidence), hopeful.unwrap_or(nearest));
        }
        let gainer = |is_idle: bool, has_heard: bool| {
            let such =
                |it: &&Candidate| it.is_idle() == is_idle && it.may_have_heard() == has_heard;
            paying(working.iter().filter(such))
        };
        if let Some(idle) = gainer(true, true) {
            return self.not_taken(idle, working);
        }
        if let Some(unheard) = gainer(true, false) {
            return self.not_heard_of(unheard);
        }
        if let Some(busy) = gainer(false, true) {
            return self.busy(busy, working);
        }
        if let Some(unheard) = gainer(false, false) {
            return self.not_heard_of(unheard);
        }
        if let Some(retired @ (candidate, _)) = paying(finished) {
            let evidence = format!("{}, but had done its one task", self.figures(retired));
            let finding = Finding {
                idle_agent: self.idle_agent(working),
                ..Finding::new(AgentsBusy, evidence)
            };
            return self.remedied(finding, candidate);
        }
        let Some(best @ (candidate, _)) = best(working).or_else(|| best(finished)) else {
            if let Some(finding) = short_of_stores(&planners, task) {
                return finding;
            }
            let evidence = out_of_reach(&nearest.planner, task);
            return self.remedied(Finding::new(OutOfReach, evidence), nearest);
        };
        let within = if is_cut_short(rules, task) {
            " in the time that [world] duration leaves"
        } else {
            ""
        };
        let evidence = format!("it costs more than it pays{within}: {}", self.figures(best));
        Finding::new(CostsMoreThanItPays, evidence).advising_any(candidate.what_if().changes())
    }

    /// Adds the changes that would let this agent take the task, and another agent if that would.
    fn remedied(&self, finding: Finding, candidate: &Candidate) -> Finding {
        let what_if = candidate.what_if();
        // A real vehicle starts wherever it is.
        let may_add = self.world.mission.field.is_none()
            && self.is_heard_at_its_place()
            && what_if.would_another_agent_do();
        finding.advising_any(what_if.changes()).advising_any(may_add.then(|| ADD_AGENT.into()))
    }

    fn is_heard_at_its_place(&self) -> bool {
        let Self { world, task, .. } = *self;
        let base = world.mission.base.filter(|_| task.appears_at > 0.0);
        base.is_none_or(|base| {
            let range = base.range.or(world.header().range);
            range.is_none_or(|range| (task.position - base.position).norm() < range)
        })
    }

    fn not_heard_of(&self, unheard @ (candidate, _): (&Candidate, Offer)) -> Finding {
        let evidence = format!("{}, but never heard of it", self.figures(unheard));
        Finding { agent: Some(candidate.no), ..Finding::new(NotHeardOf, evidence) }
            .advising_any(self.base_range(candidate))
    }

    fn not_taken(
        &self,
        idle @ (candidate, offer): (&Candidate, Offer),
        all: &[Candidate],
    ) -> Finding {
        let Self { world, task, rules } = *self;
        let auction = next_auction(rules, world.time());
        let is_ruled_out = || {
            let estimate = route_estimate(&candidate.planner, task);
            estimate.is_none_or(|cost| cost >= offer.reward * offer.success)
        };
        let (cause, advice) = if !reached(world.time(), auction) {
            let period = format!("lower [auction] period to {} s", rules.step);
            (format!("the next auction was at {} s", figure(auction)), vec![period])
        } else if world.strategy.plans_routes() && is_ruled_out() {
            let cause = "routes are planned by a more cautious estimate, which ruled it out";
            (cause.into(), candidate.what_if().changes())
        } else {
            ("had not taken it".into(), self.better_radio(all))
        };
        let evidence = format!("{}, and was idle, but {cause}", self.figures(idle));
        Finding { agent: Some(candidate.no), advice, ..Finding::new(NotTaken, evidence) }
    }

    fn busy(&self, busy @ (candidate, _): (&Candidate, Offer), working: &[Candidate]) -> Finding {
        let stops = candidate.stops();
        let other = stops.iter().find_map(|stop| self.world.ledger.task(stop.task()?));
        let id = other.map_or("to call at a station", |it| &it.id);
        let others =
            stops.iter().filter_map(|stop| stop.kind.completes()).count().saturating_sub(1);
        let mut evidence = format!("{}, but had {id}{}", self.figures(busy), and_more(others));
        if let Some(stop) = candidate.fixed_stop() {
            evidence += &format!(", and was committed until {} s", figure(stop.end));
        }
        let mut advice = Vec::new();
        if other.is_some_and(|other| self.world.diagnostics.history.is_overfilled(other)) {
            evidence += &format!("; {id} had more agents than it needed");
            advice = self.better_radio(working);
        }
        let idle_agent = self.idle_agent(working);
        let agent = Some(candidate.no);
        let finding = Finding { agent, idle_agent, advice, ..Finding::new(AgentsBusy, evidence) };
        self.remedied(finding, candidate)
    }

    /// What is known to keep these agents from hearing each other.
    fn better_radio(&self, agents: &[Candidate]) -> Vec<String> {
        let Self { world, .. } = *self;
        let mut places = Vec::from_iter(agents.iter().map(|it| it.planner.state.position));
        let is_real = world.mission.field.is_some();
        let is_short =
            !is_real && world.header().range.is_some_and(|range| range <= diameter(&places));
        // They must still hear each other wherever they are bound for.
        let bound_for =
            agents.iter().filter_map(|it| world.ledger.task(it.stops().first()?.task()?));
        places.extend(bound_for.map(|task| task.position).chain([self.task.position]));
        let breadth = diameter(&places);
        let is_any_unheard = agents.iter().any(|it| !world.diagnostics.unheard[it.no].is_empty());
        let range = figure(round_up(RANGE_FACTOR * breadth));
        let radio = if world.mission.faults.affects_radio() {
            Some("remove the radio's faults from [faults]")
        } else {
            (is_real || is_any_unheard).then_some("check the radio")
        };
        let range =
            (is_short && breadth > 0.0).then(|| format!("raise the range of [world] to {range}"));
        range.into_iter().chain(radio.map(String::from)).collect()
    }

    fn base_range(&self, candidate: &Candidate) -> Option<String> {
        let base = self.world.mission.base.filter(|_| self.world.mission.field.is_none())?;
        let distance = (candidate.planner.state.position - base.position).norm();
        let is_short = base.range.or(self.world.header().range).is_some_and(|it| it <= distance);
        // With more range, the agent would have heard of earlier tasks too, and might have flown to any of them.
        let tasks = self.world.ledger.records().take(TASKS_SPANNED).map(|record| &*record.task);
        let earlier =
            tasks.filter(|it| 0.0 < it.appears_at && it.appears_at <= self.task.appears_at);
        let distances = earlier.chain([self.task]).map(|it| (it.position - base.position).norm());
        let farthest = distances.fold(distance, f64::max);
        let range = figure(round_up(RANGE_FACTOR * farthest));
        is_short.then(|| format!("raise the range of [base] to {range}"))
    }

    /// Why the best of the idle agents does not take a task that would pay none of them.
    fn idle_agent(&self, working: &[Candidate]) -> Option<String> {
        let idle = || working.iter().filter(|it| it.is_idle());
        let (candidate, cause) = match best(idle()) {
            Some((candidate, offer)) if offer.alone() > 0.0 => {
                (candidate, "had not heard of it".into())
            }
            Some((candidate, offer)) => (candidate, cost_and_pay(&offer)),
            None => (idle().next()?, "could not have done it".into()),
        };
        Some(format!("{} was idle at {} s, but {cause}", candidate.id(), figure(self.world.time())))
    }

    fn bids_closed(&self) -> Option<String> {
        let Self { task, rules, .. } = *self;
        let now = self.world.time();
        let closed = figure(task.commit_time.max(0.0));
        let auction = next_auction(rules, now);
        if task.is_closed(now) {
            return Some(format!(
                "it lacked an agent at {} s, and bids closed at {closed} s",
                figure(now)
            ));
        }
        task.is_closed(auction).then(|| {
            format!("bids close at {closed} s, and the next auction is at {} s", figure(auction))
        })
    }

    /// Why no real vehicle will take the task, if it is too low for all that have taken off.
    fn too_low(&self) -> Option<Finding> {
        let reports = self.world.vehicles.iter().filter_map(|vehicle| vehicle.report.as_ref());
        reports.clone().all(|report| !report.aircraft.robot).then_some(())?;
        let ground = reports.filter_map(|report| Some(report.log.site?.z)).reduce(f64::min)?;
        let height = self.task.position.z - ground;
        (height < CLEARANCE).then(|| {
            let height = figure(height);
            let evidence =
                format!("it is {height} m above the ground, and must be at least {CLEARANCE} m");
            Finding::new(OutOfReach, evidence).advising("add it again with another id, higher")
        })
    }

    /// Why there is no agent to ask.
    fn absence(&self) -> Finding {
        let Self { world, task, .. } = *self;
        let is_real = world.mission.field.is_some();
        let is_running = |&no: &AgentNo| standing_of(world, no) != Standing::Absent;
        let is_capable = |&no: &AgentNo| world.mission.agents[no].is_capable_of(task);
        let fleet = || 0..world.vehicles.len();
        let needs = task.requires.join(", ");
        let finding = |evidence: &str| Finding::new(NoCapableAgent, evidence);
        if fleet().filter(is_capable).any(|no| is_running(&no)) {
            return if is_real {
                finding("no agent that could do it is flying and at work")
                    .advising("see `gcaa status`, and launch or resume one")
            } else if fleet()
                .filter(is_capable)
                .filter(is_running)
                .all(|no| world.vehicles[no].is_flat())
            {
                finding("every running agent that could do it has a flat battery")
            } else {
                finding("every running agent that could do it is withdrawn")
                    .advising("`gcaa fleet resume` puts them back to work")
            };
        }
        let is_away = |&no: &AgentNo| !world.vehicles[no].is_present();
        if let Some(no) =
            fleet().find(is_capable).filter(|_| fleet().filter(is_capable).all(|no| is_away(&no)))
        {
            let is_expected =
                |&no: &AgentNo| world.vehicles[no].membership.presence == Presence::Expected;
            let agents = &world.mission.agents;
            let expected = fleet().filter(is_capable).filter(is_expected).map(|no| &agents[no]);
            return match expected.min_by(|a, b| a.appears_at.total_cmp(&b.appears_at)) {
                Some(first) => finding(&format!(
                    "no agent that could do it had appeared; {} has appears_at = {}",
                    first.id,
                    figure(first.appears_at)
                )),
                None => finding(&format!(
                    "every agent that could do it, such as {}, has been removed",
                    agents[no].id
                ))
                .advising("`gcaa fleet add` brings in another"),
            };
        }
        let is_allowed = |&no: &AgentNo| world.mission.agents[no].is_allowed(task);
        match world.positions.nearest(task.position).filter(is_allowed).find(is_running) {
            Some(no) => {
                let spec = &world.mission.agents[no];
                let lacks = task.requires.iter().filter(|need| !spec.capabilities.contains(need));
                let lacks = Vec::from_iter(lacks.map(|need| format!("{need:?}"))).join(", ");
                finding(&format!("no running agent has all that it requires: {needs}"))
                    .advising(format!("add {lacks} to the capabilities of {}", spec.id))
            }
            None if !task.terms.agents.is_empty() => finding("none of its `agents` is running"),
            None if is_real => finding("the base has no recent report from any agent"),
            None if fleet().any(|no| is_capable(&no)) => finding("no agent is running"),
            None => finding(&format!("no agent has all that it requires: {needs}")),
        }
    }

    fn candidates(&self, standing: Standing) -> Vec<Candidate<'a>> {
        candidates(self.world, self.rules, self.task, standing)
    }

    fn figures(&self, (Candidate { planner, .. }, offer): (&Candidate, Offer)) -> String {
        let around = in_the_way(planner, self.task)
            .map_or(String::new(), |zone| format!(", going around zone {zone:?},"));
        let prospect = if self.rules.objective.is_utility() {
            cost_and_pay(&offer)
        } else {
            "could have done it".into()
        };
        format!("at {} s, {}{around} {prospect}", figure(self.world.time()), planner.spec.id)
    }
}

pub(crate) fn cost_and_pay(offer: &Offer) -> String {
    format!(
        "would have spent {} to earn {}",
        figure(offer.cost),
        figure(offer.reward * offer.success)
    )
}

fn diameter(places: &[Vec3]) -> f64 {
    places.iter().flat_map(|a| places.iter().map(move |b| (a - b).norm())).fold(0.0, f64::max)
}
