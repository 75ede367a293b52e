//! The agents that this one has heard of, itself included, and which of them it can plan for.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::gossip::{News, Status, Trace};
use crate::mission::{AgentNo, AgentSpec, Rules, TaskNo, Vec3};
use crate::motion::{Course, Planner, Stop, TaskIndex, Trajectory};
use crate::strategy::Context;
use crate::strategy::allocator::{has_strayed, is_overdue};
use crate::strategy::replication::{DigestSchedule, Version, horizon};
use crate::strategy::routing::{VehicleModel, tasks_ahead};

/// An auction in flight has a round for each so many seconds of the period, up to `relay_rounds`.
const HOP: f64 = 0.5;

/// A vehicle that is off the path that it published says so no more often than this, in seconds. Each
/// status takes the radio's time, which on a narrow one delays its control and puts it further off.
const CORRECTIONS_APART: f64 = 3.0;

pub(super) struct Group {
    own: AgentNo,
    members: BTreeMap<AgentNo, Member>,
    /// The statuses to pass on, and whether each needs its abilities with it.
    unsent: BTreeMap<AgentNo, bool>,
    /// The same, for the one neighbour whose digest showed that it lacks them.
    lacked: BTreeMap<AgentNo, BTreeMap<AgentNo, bool>>,
    /// Others have been told that this agent is silent.
    is_thought_dead: bool,
    pub digest_schedule: DigestSchedule,
}

pub(super) struct Member {
    pub spec: Arc<AgentSpec>,
    pub status: Arc<Status>,
    pub trace: Trace,
    pub standing: Standing,
    /// Its status has changed since the last review.
    is_news: bool,
    /// The auction since which it has owed a new status, with no sign of it.
    called_in: Option<u64>,
    /// The auction since which the plan has had another route for it than the one that it flies.
    at_odds_since: Option<u64>,
    /// It is in reach and has had time to take up the plan, but has not. Agents that remember different
    /// absentees may value a trade differently, so its route is left alone until it flies another.
    pub has_declined: bool,
    /// News of it is about as fresh as its distance allows. If not, it has settled or has left the group.
    is_heard_lately: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    /// For all that is known, it will hear of a new plan.
    InReach,
    /// It will not, and is taken to fly the route that it last published.
    Remembered,
    /// It is silent, or has missed a stop of that route.
    Gone,
}

/// The rounds of an auction in flight.
pub(super) fn rounds(rules: &Rules) -> u32 {
    ((rules.period() / HOP) as u32).clamp(1, rules.auction.trade.relay_rounds)
}

impl Group {
    pub fn new(own: AgentNo) -> Self {
        Self {
            own,
            members: BTreeMap::new(),
            unsent: BTreeMap::new(),
            lacked: BTreeMap::new(),
            is_thought_dead: false,
            digest_schedule: DigestSchedule::default(),
        }
    }

    pub fn get(&self, agent: AgentNo) -> Option<&Member> {
        self.members.get(&agent)
    }

    /// In the agents' order.
    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.members.values()
    }

    pub fn in_reach(&self, agent: AgentNo) -> Option<&Member> {
        self.get(agent).filter(|member| member.standing == Standing::InReach)
    }

    pub fn is_heard_lately(&self, agent: AgentNo) -> bool {
        self.get(agent).is_some_and(|member| member.is_heard_lately)
    }

    /// Writes a new status if the last would now mislead.
    pub fn publish(&mut self, auction: u64, context: &Context) {
        let (planner, old) = (&context.planner, self.members.get_mut(&self.own));
        // A real vehicle's floor, home and limits are known only as it is launched.
        let spec = old
            .as_ref()
            .map(|old| Arc::clone(&old.spec))
            .filter(|_| planner.spec.heights.is_none());
        if let Some(old) = old {
            old.trace.heard = auction;
            let is_current =
                old.trace.version.incarnation == context.incarnation && old.describes(context);
            if !std::mem::take(&mut self.is_thought_dead) && is_current {
                return;
            }
        }
        let version = Version { incarnation: context.incarnation, auction, is_silent: false };
        let status = Status {
            time: planner.now,
            state: planner.state,
            limits: planner.limits,
            course: outline(context),
        };
        self.keep(
            Trace { agent: self.own, version, heard: auction, hops: 0 },
            Arc::new(status),
            spec.unwrap_or_else(|| Arc::new(planner.spec.abilities())),
            true,
        );
    }

    pub fn mark_silent(&mut self, agent: AgentNo) {
        if let Some(member) = self.members.get_mut(&agent).filter(|it| !it.trace.version.is_silent)
        {
            member.trace.version.is_silent = true;
            self.unsent.entry(agent).or_default();
        }
    }

    pub fn merge(&mut self, News { trace, status, spec }: &News, context: &mut Context) {
        if trace.agent == self.own {
            let is_current =
                self.get(self.own).is_some_and(|own| own.trace.version < trace.version);
            self.is_thought_dead |= trace.version.is_silent && is_current;
            return;
        }
        self.refresh(trace, context);
        let old = self.get(trace.agent);
        let Some(spec) = spec.as_ref().or(old.map(|old| &old.spec)) else { return };
        if old.is_none_or(|old| old.trace.version < trace.version) {
            let relayed = Trace { hops: trace.hops.saturating_add(1), ..*trace };
            let trace = old.map_or(relayed, |old| Trace { version: trace.version, ..old.trace });
            // If everyone is in range, the owner has probably told them itself. Digests will show.
            let hears_all = context.inboxes.len() + 1 == context.fleet_size;
            context.alive.extend((!trace.version.is_silent).then_some(trace.agent));
            self.keep(trace, Arc::clone(status), Arc::clone(spec), !hears_all);
        }
    }

    /// Notes who the sender has heard from, and which statuses it lacks. Returns whether it has one
    /// that this agent lacks.
    pub fn compare(&mut self, sender: AgentNo, digest: &[(Trace, u32)], context: &Context) -> bool {
        digest.iter().for_each(|(trace, _)| self.refresh(trace, context));
        let lacked = self.lacked.entry(sender).or_default();
        let mut theirs = digest.iter().map(|(trace, _)| trace).peekable();
        for (&agent, member) in &self.members {
            while theirs.next_if(|trace| trace.agent < agent).is_some() {}
            match theirs.peek().filter(|trace| trace.agent == agent) {
                None => *lacked.entry(agent).or_default() = true,
                Some(trace) if trace.version < member.trace.version => {
                    _ = lacked.entry(agent).or_default()
                }
                Some(trace) => self.is_thought_dead |= agent == self.own && trace.version.is_silent,
            }
        }
        let is_news =
            |it: &Trace| self.get(it.agent).is_none_or(|own| own.trace.version < it.version);
        digest.iter().any(|(trace, _)| is_news(trace))
    }

    /// The statuses that all neighbours may lack, and for some neighbours those and others.
    pub fn take_news(&mut self, rules: &Rules) -> (Vec<News>, BTreeMap<AgentNo, Vec<News>>) {
        let (unsent, lacked) = (std::mem::take(&mut self.unsent), std::mem::take(&mut self.lacked));
        let horizon = horizon(self.members.len(), rules);
        let news = |(&agent, &is_stranger): (&AgentNo, &bool)| {
            let Member { spec, status, trace, .. } = &self.members[&agent];
            let spec = (is_stranger || spec.heights.is_some()).then(|| Arc::clone(spec));
            (trace.hops < horizon).then(|| News { trace: *trace, status: Arc::clone(status), spec })
        };
        let with_unsent = |(to, mut lacked): (AgentNo, BTreeMap<AgentNo, bool>)| {
            unsent
                .iter()
                .for_each(|(&agent, is_stranger)| *lacked.entry(agent).or_default() |= is_stranger);
            (to, lacked.iter().filter_map(news).collect())
        };
        let lacked = lacked.into_iter().filter(|(_, lacked)| !lacked.is_empty());
        (unsent.iter().filter_map(news).collect(), lacked.map(with_unsent).collect())
    }

    /// Brings each standing up to date. Returns the agents with a new status or standing, and the old standing.
    ///
    /// A settled agent says nothing. So it is in reach until it owes a new status and sends none:
    /// because the route `planned` for it is not the one that it published, or it has missed a stop.
    pub fn review<'a>(
        &mut self,
        auction: u64,
        planned: impl Fn(AgentNo) -> &'a [TaskNo],
        context: &Context,
    ) -> Vec<(AgentNo, Standing)> {
        let (rules, now, tasks) = (context.planner.rules, context.planner.now, context.tasks);
        // The plan must get there, and the status back.
        let slack = (rules.auction.silence_timeout / rules.period()) as u64;
        let one_way = |hops: u32| context.travel_time(hops, rounds(rules)) + 1;
        let allowance = |hops: u32| 2 * one_way(hops) + slack;
        let mut changes = Vec::new();
        for (&agent, member) in &mut self.members {
            if context.is_neighbour(agent) && context.silent.binary_search(&agent).is_err() {
                (member.trace.heard, member.trace.hops) = (auction.max(member.trace.heard), 1);
            }
            let Trace { version, heard, hops, .. } = member.trace;
            member.is_heard_lately = auction.saturating_sub(heard) <= one_way(hops) + 2 * slack;
            let is_missed = |stop: &Stop| {
                tasks.served_by(stop).is_some_and(|it| is_overdue(agent, it, stop.end, now, rules))
            };
            let has_missed = member.status.course.route.iter().any(is_missed)
                || (!rules.reuse_agents
                    && has_strayed(agent, member.route(), member.status.time, tasks));
            let published = || member.route().filter(|&task| tasks.is_to_do(task, agent));
            let is_at_odds = !published().eq(planned(agent).iter().copied());
            let owes_status = has_missed || is_at_odds;
            let (is_news, was) = (std::mem::take(&mut member.is_news), member.standing);
            member.called_in = match member.called_in.filter(|&called| heard <= called && !is_news)
            {
                Some(called) if owes_status || was != Standing::InReach => Some(called),
                _ => (owes_status || context.inboxes.is_empty()).then_some(auction),
            };
            let is_in_reach = member.called_in.is_none_or(|called| {
                (was == Standing::InReach || called == auction)
                    && auction <= called + allowance(hops)
            });
            member.standing = match was {
                _ if version.is_silent => Standing::Gone,
                _ if agent == self.own => Standing::InReach,
                _ if is_in_reach && !context.inboxes.is_empty() => Standing::InReach,
                Standing::Gone if !is_news => Standing::Gone,
                _ if has_missed => Standing::Gone,
                _ => Standing::Remembered,
            };
            if member.standing != Standing::InReach {
                member.called_in.get_or_insert(auction);
            }
            let is_asked = is_at_odds && member.standing == Standing::InReach && agent != self.own;
            member.at_odds_since = member.at_odds_since.or(Some(auction)).filter(|_| is_asked);
            let declines = !member.has_declined
                && member.at_odds_since.is_some_and(|it| auction > it + allowance(hops) + slack);
            member.has_declined |= declines;
            if is_news || declines || was != member.standing {
                changes.push((agent, was));
            }
        }
        changes
    }

    fn keep(
        &mut self,
        trace: Trace,
        status: Arc<Status>,
        spec: Arc<AgentSpec>,
        must_pass_on: bool,
    ) {
        let standing = self.get(trace.agent).map_or(Standing::Gone, |old| old.standing);
        let route = || status.course.tasks();
        let same = self.get(trace.agent).filter(|old| old.route().eq(route()));
        let (at_odds_since, has_declined) =
            same.map(|old| (old.at_odds_since, old.has_declined)).unwrap_or_default();
        let (is_news, called_in) = (true, None);
        let old = self.members.insert(
            trace.agent,
            Member {
                spec,
                status,
                trace,
                standing,
                is_news,
                called_in,
                at_odds_since,
                has_declined,
                is_heard_lately: true,
            },
        );
        self.digest_schedule.note_change();
        if must_pass_on {
            *self.unsent.entry(trace.agent).or_default() |= old.is_none();
        }
    }

    /// Takes a neighbour's word that it has heard from an agent more lately.
    fn refresh(&mut self, theirs: &Trace, context: &Context) {
        let is_near = theirs.hops < horizon(self.members.len(), context.planner.rules);
        let Some(Member { trace, .. }) = self.members.get_mut(&theirs.agent) else { return };
        if is_near && theirs.agent != self.own && theirs.heard > trace.heard {
            (trace.heard, trace.hops) = (theirs.heard, theirs.hops + 1);
        }
    }
}

impl Member {
    /// Whether a plan may give it another route.
    pub fn is_movable(&self) -> bool {
        self.standing == Standing::InReach && !self.has_declined
    }

    /// The agent as it should now be. Every agent that holds this status sees it alike, its owner too.
    pub fn model<'a>(
        &'a self,
        rules: &'a Rules,
        now: f64,
        tasks: &'a TaskIndex,
    ) -> VehicleModel<'a> {
        VehicleModel::new(self.trace.agent, self.planner(rules, now), &self.status.course, tasks)
    }

    pub fn position(&self, rules: &Rules, now: f64) -> Vec3 {
        self.planner(rules, now).state.position
    }

    /// The tasks of the route that it published.
    pub fn route(&self) -> impl Iterator<Item = TaskNo> {
        self.status.course.tasks()
    }

    fn planner<'a>(&'a self, rules: &'a Rules, now: f64) -> Planner<'a> {
        let Status { time, state, limits, ref course } = *self.status;
        let then = Planner { limits, ..Planner::new(&self.spec, rules, state, time) };
        let latest = course.pieces().filter(|piece| piece.start <= now).last();
        let known = latest.map_or(then, |piece| {
            let now = now.min(piece.end);
            Planner { state: piece.at(now), now, ..then }
        });
        known.waiting_until(now)
    }

    fn describes(&self, context: &Context) -> bool {
        let (planner, published) = (&context.planner, &self.status.course);
        let ends = published.route.iter().zip(context.course.ahead(planner.now));
        let drift = (self.position(planner.rules, planner.now) - planner.state.position).norm();
        let is_on_path =
            ends.take(1).all(|(then, now)| (then.end - now.end).abs() <= planner.rules.step)
                && drift <= planner.rules.arrival_tolerance;
        self.route().eq(tasks_ahead(context))
            && (is_on_path || planner.now < self.status.time + CORRECTIONS_APART)
            && self.status.limits == planner.limits
            && published.duty == context.course.duty
            && (published.is_passive == context.course.is_passive || !published.route.is_empty())
    }
}

/// The agent's course, less what others need not know.
fn outline(Context { course, planner, .. }: &Context) -> Course {
    let ahead = course.ahead(planner.now);
    let later =
        ahead.iter().skip(1).map(|it| Stop::new(it.kind, it.start, it.end, Trajectory::default()));
    Course {
        home: course.home.clone().filter(|_| ahead.is_empty()),
        is_passive: course.is_passive,
        duty: course.duty,
        ..Course::new(ahead.first().cloned().into_iter().chain(later).collect(), course.bid)
    }
}
