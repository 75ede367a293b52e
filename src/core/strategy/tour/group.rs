//! The agents that this one has heard of, itself included, and which of them it can plan for.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::gossip::{StatusStamp, StatusUpdate};
use super::joint::patience;
use super::status::Status;
use crate::mission::{AgentNo, AgentSpec, Booking, Rules, StopKind, TaskNo, Vec3};
use crate::motion::{Course, Planner, Stop, TaskIndex, Trajectory};
use crate::strategy::Context;
use crate::strategy::allocator::{has_strayed, is_overdue};
use crate::strategy::replication::{DigestSchedule, Version, horizon};
use crate::strategy::routing::VehicleModel;

/// An auction in flight has one round for every so many seconds of the period, up to `relay_rounds`.
const HOP: f64 = 0.5;

/// A vehicle that is off the path that it published says so no more often than this, in seconds. Each
/// status takes the radio's time, which on a narrow one delays its control and puts it further off.
const CORRECTIONS_APART: f64 = 3.0;

/// A vehicle keeps its passes until it has finished nothing for this many of the longest gap between its stops.
const LONGEST_GAPS: f64 = 3.0;

/// Others' idea of a vehicle's charge may be off by this share of its battery.
const CHARGE_PRECISION: f64 = 0.005;

pub(super) struct Group {
    own: AgentNo,
    members: BTreeMap<AgentNo, Member>,
    /// The statuses to relay, and whether each needs the agent's spec with it.
    unsent: BTreeMap<AgentNo, bool>,
    /// For each neighbour, the statuses that its digest showed to be missing, in the same form.
    missing: BTreeMap<AgentNo, BTreeMap<AgentNo, bool>>,
    /// Others have been told that this agent is silent.
    is_thought_dead: bool,
    pub digest_schedule: DigestSchedule,
}

pub(super) struct Member {
    pub spec: Arc<AgentSpec>,
    pub status: Arc<Status>,
    pub stamp: StatusStamp,
    pub reachability: Reachability,
    /// Its status has changed since the last review.
    is_new: bool,
    /// Since this auction a new status has been expected of it, and none has come.
    overdue_since: Option<u64>,
    /// Since this auction the plan has given it a different route from the one that it flies.
    differs_since: Option<u64>,
    /// It is reachable and has had time to adopt the plan, but has not. Agents that remember different absent
    /// members may value a trade differently, so its route is left alone until it changes it.
    pub has_declined: bool,
    /// The latest word of it is about as fresh as its distance allows. If not, it has gone quiet or left the group.
    is_heard_lately: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reachability {
    /// As far as is known, it will hear of a new plan.
    Reachable,
    /// It will not hear of a new plan, and is assumed to fly the route that it last published.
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
            missing: BTreeMap::new(),
            is_thought_dead: false,
            digest_schedule: DigestSchedule::default(),
        }
    }

    pub fn get(&self, agent: AgentNo) -> Option<&Member> {
        self.members.get(&agent)
    }

    /// The members are sorted by agent.
    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.members.values()
    }

    pub fn reachable(&self, agent: AgentNo) -> Option<&Member> {
        self.get(agent).filter(|member| member.reachability == Reachability::Reachable)
    }

    /// The stays that agents other than this one have published, at the stations that have slots.
    pub fn bookings(&self, agent: AgentNo, rules: &Rules) -> Vec<Booking> {
        if rules.stations.iter().all(|station| station.slots.is_none()) {
            return Vec::new();
        }
        let others = self
            .members()
            .filter(|it| it.stamp.agent != agent && it.reachability != Reachability::Gone);
        let booking = |stop: &Stop| {
            let station = stop.kind.station()?;
            rules.stations.get(station as usize)?.slots?;
            Some(Booking { station, start: stop.start, end: stop.end })
        };
        others.flat_map(|member| member.status.course.route.iter().filter_map(booking)).collect()
    }

    pub fn is_heard_lately(&self, agent: AgentNo) -> bool {
        self.get(agent).is_some_and(|member| member.is_heard_lately)
    }

    /// Writes a new status if the last would now mislead.
    pub fn publish(&mut self, auction: u64, context: &Context) {
        let planner = &context.planner;
        let old = self.members.get_mut(&self.own);
        // A real vehicle's floor, home and limits are known only as it is launched.
        let spec =
            old.as_ref().map(|old| Arc::clone(&old.spec)).filter(|_| !planner.spec.is_real());
        if let Some(old) = old {
            old.stamp.heard = auction;
            let is_current =
                old.stamp.version.incarnation == context.incarnation && old.describes(context);
            if !std::mem::take(&mut self.is_thought_dead) && is_current {
                return;
            }
        }
        let version = Version { incarnation: context.incarnation, auction, is_silent: false };
        let status = Status {
            time: planner.now,
            state: planner.state,
            limits: planner.limits,
            stores: planner.spec.has_stores().then_some(planner.stores),
            course: published_course(context),
        };
        self.keep(
            StatusStamp { agent: self.own, version, heard: auction, hops: 0 },
            Arc::new(status),
            spec.unwrap_or_else(|| Arc::new(planner.spec.abilities())),
            true,
        );
    }

    pub fn mark_silent(&mut self, agent: AgentNo) {
        if let Some(member) = self.members.get_mut(&agent).filter(|it| !it.stamp.version.is_silent)
        {
            member.stamp.version.is_silent = true;
            self.unsent.entry(agent).or_default();
        }
    }

    pub fn merge(
        &mut self,
        StatusUpdate { stamp, status, spec }: &StatusUpdate,
        context: &mut Context,
    ) {
        if stamp.agent == self.own {
            let is_current =
                self.get(self.own).is_some_and(|own| own.stamp.version < stamp.version);
            self.is_thought_dead |= stamp.version.is_silent && is_current;
            return;
        }
        self.refresh(stamp, context);
        let old = self.get(stamp.agent);
        let Some(spec) = spec.as_ref().or(old.map(|old| &old.spec)) else { return };
        if old.is_none_or(|old| old.stamp.version < stamp.version) {
            let relayed = StatusStamp { hops: stamp.hops.saturating_add(1), ..*stamp };
            let stamp =
                old.map_or(relayed, |old| StatusStamp { version: stamp.version, ..old.stamp });
            // If everyone is in range, the owner has probably told them itself. Digests will show.
            let hears_all = context.inboxes.len() + 1 == context.fleet_size;
            context.alive.extend((!stamp.version.is_silent).then_some(stamp.agent));
            self.keep(stamp, Arc::clone(status), Arc::clone(spec), !hears_all);
        }
    }

    /// Notes whom the sender has heard from, and which statuses it lacks. Returns whether it has one that this agent
    /// lacks.
    pub fn compare(
        &mut self,
        sender: AgentNo,
        digest: &[(StatusStamp, u32)],
        context: &Context,
    ) -> bool {
        digest.iter().for_each(|(stamp, _)| self.refresh(stamp, context));
        let missing = self.missing.entry(sender).or_default();
        let mut theirs = digest.iter().map(|(stamp, _)| stamp).peekable();
        for (&agent, member) in &self.members {
            while theirs.next_if(|stamp| stamp.agent < agent).is_some() {}
            match theirs.peek().filter(|stamp| stamp.agent == agent) {
                None => *missing.entry(agent).or_default() = true,
                // An agent that has started afresh may be another vehicle under the same id.
                Some(stamp) if stamp.version < member.stamp.version => {
                    *missing.entry(agent).or_default() |=
                        stamp.version.incarnation < member.stamp.version.incarnation
                }
                Some(stamp) => self.is_thought_dead |= agent == self.own && stamp.version.is_silent,
            }
        }
        let is_new =
            |it: &StatusStamp| self.get(it.agent).is_none_or(|own| own.stamp.version < it.version);
        digest.iter().any(|(stamp, _)| is_new(stamp))
    }

    /// Returns the updates for all neighbours, and a longer list for each neighbour that is missing some.
    pub fn take_updates(
        &mut self,
        rules: &Rules,
    ) -> (Vec<StatusUpdate>, BTreeMap<AgentNo, Vec<StatusUpdate>>) {
        let unsent = std::mem::take(&mut self.unsent);
        let missing = std::mem::take(&mut self.missing);
        let horizon = horizon(self.members.len(), rules);
        let updates = |(&agent, &needs_spec): (&AgentNo, &bool)| {
            let Member { spec, status, stamp, .. } = &self.members[&agent];
            let spec = (needs_spec || spec.is_real()).then(|| Arc::clone(spec));
            (stamp.hops < horizon).then(|| StatusUpdate {
                stamp: *stamp,
                status: Arc::clone(status),
                spec,
            })
        };
        let with_unsent = |(to, mut missing): (AgentNo, BTreeMap<AgentNo, bool>)| {
            unsent
                .iter()
                .for_each(|(&agent, needs_spec)| *missing.entry(agent).or_default() |= needs_spec);
            (to, missing.iter().filter_map(updates).collect())
        };
        let missing = missing.into_iter().filter(|(_, missing)| !missing.is_empty());
        (unsent.iter().filter_map(updates).collect(), missing.map(with_unsent).collect())
    }

    /// Updates each member's reachability. Returns those with a new status or reachability, and the old
    /// reachability.
    ///
    /// An agent with nothing new says nothing. So it counts as reachable until a new status is expected and none
    /// comes. One is expected if the route `planned` for it is not the one that it published, or if it has missed a
    /// stop.
    pub fn review<'a>(
        &mut self,
        auction: u64,
        planned: impl Fn(AgentNo) -> &'a [StopKind],
        context: &Context,
    ) -> Vec<(AgentNo, Reachability)> {
        let rules = context.planner.rules;
        let now = context.planner.now;
        let tasks = context.tasks;
        // The plan must get there, and the status back.
        let slack = (rules.auction.silence_timeout / rules.period()) as u64;
        let one_way = |hops: u32| context.travel_time(hops, rounds(rules)) + 1;
        let allowance = |hops: u32| 2 * one_way(hops) + slack;
        let mut changes = Vec::new();
        for (&agent, member) in &mut self.members {
            if context.is_neighbour(agent) && context.silent.binary_search(&agent).is_err() {
                member.stamp.heard = auction.max(member.stamp.heard);
                member.stamp.hops = 1;
            }
            let StatusStamp { version, heard, hops, .. } = member.stamp;
            member.is_heard_lately = auction.saturating_sub(heard) <= one_way(hops) + 2 * slack;
            let is_missed = |stop: &Stop| {
                // It may still be waiting there for news that only this agent has.
                let was_waiting = |task| {
                    member.status.course.gated.contains(&task) && now > stop.end + patience(rules)
                };
                tasks.served_by(stop).is_some_and(|it| {
                    let end =
                        it.pass().map_or(stop.end, |_| stop.end.max(member.at_work_until(tasks)));
                    is_overdue(agent, it, end, now, rules) || was_waiting(it.no)
                })
            };
            let has_missed =
                member.status.course.route.iter().filter(|stop| stop.end < now).any(is_missed)
                    || (!rules.reuse_agents
                        && has_strayed(agent, member.tasks(), member.status.time, tasks));
            let published = || member.route().filter(|&stop| tasks.is_stop_to_make(stop, agent));
            let differs = !published().eq(planned(agent).iter().copied());
            let owes_status = has_missed || differs;
            let is_new = std::mem::take(&mut member.is_new);
            let was = member.reachability;
            member.overdue_since =
                match member.overdue_since.filter(|&since| heard <= since && !is_new) {
                    Some(since) if owes_status || was != Reachability::Reachable => Some(since),
                    _ => (owes_status || context.inboxes.is_empty()).then_some(auction),
                };
            let is_reachable = member.overdue_since.is_none_or(|since| {
                (was == Reachability::Reachable || since == auction)
                    && auction <= since + allowance(hops)
            });
            let is_surveying = || tasks.has_passes() && now <= member.at_work_until(tasks);
            member.reachability = match was {
                _ if version.is_silent => Reachability::Gone,
                _ if agent == self.own => Reachability::Reachable,
                _ if is_reachable && !context.inboxes.is_empty() => Reachability::Reachable,
                Reachability::Gone if !is_new && !is_surveying() => Reachability::Gone,
                _ if has_missed => Reachability::Gone,
                _ => Reachability::Remembered,
            };
            if member.reachability != Reachability::Reachable {
                member.overdue_since.get_or_insert(auction);
            }
            let is_asked =
                differs && member.reachability == Reachability::Reachable && agent != self.own;
            member.differs_since = member.differs_since.or(Some(auction)).filter(|_| is_asked);
            let declines = !member.has_declined
                && member.differs_since.is_some_and(|it| auction > it + allowance(hops) + slack);
            member.has_declined |= declines;
            if is_new || declines || was != member.reachability {
                changes.push((agent, was));
            }
        }
        changes
    }

    fn keep(
        &mut self,
        stamp: StatusStamp,
        status: Arc<Status>,
        spec: Arc<AgentSpec>,
        must_pass_on: bool,
    ) {
        let reachability = self.get(stamp.agent).map_or(Reachability::Gone, |old| old.reachability);
        let same = self.get(stamp.agent).filter(|old| old.route().eq(status.route()));
        let (differs_since, has_declined) =
            same.map(|old| (old.differs_since, old.has_declined)).unwrap_or_default();
        let is_new = true;
        let overdue_since = None;
        let old = self.members.insert(
            stamp.agent,
            Member {
                spec,
                status,
                stamp,
                reachability,
                is_new,
                overdue_since,
                differs_since,
                has_declined,
                is_heard_lately: true,
            },
        );
        self.digest_schedule.note_change();
        if must_pass_on {
            *self.unsent.entry(stamp.agent).or_default() |=
                old.is_none_or(|old| old.stamp.version.incarnation < stamp.version.incarnation);
        }
    }

    /// Takes a neighbour's word that it has heard from an agent more lately.
    fn refresh(&mut self, theirs: &StatusStamp, context: &Context) {
        let is_near = theirs.hops < horizon(self.members.len(), context.planner.rules);
        let Some(Member { stamp, .. }) = self.members.get_mut(&theirs.agent) else { return };
        if is_near && theirs.agent != self.own && theirs.heard > stamp.heard {
            stamp.heard = theirs.heard;
            stamp.hops = theirs.hops + 1;
        }
    }
}

impl Member {
    /// Whether a plan may give it another route.
    pub fn is_movable(&self) -> bool {
        self.reachability == Reachability::Reachable && !self.has_declined
    }

    /// Predicts where the agent is now. Everyone who holds this status predicts the same, its owner included.
    pub fn model<'a>(
        &'a self,
        rules: &'a Rules,
        now: f64,
        tasks: &'a TaskIndex,
    ) -> VehicleModel<'a> {
        VehicleModel::new(self.stamp.agent, self.planner(rules, now), &self.status.course, tasks)
    }

    pub fn position(&self, rules: &Rules, now: f64) -> Vec3 {
        self.planner(rules, now).state.position
    }

    /// A vehicle that goes on finishing work is alive, even if it has changed the order of its passes. If it still is,
    /// it will have finished more by this time.
    fn at_work_until(&self, tasks: &TaskIndex) -> f64 {
        let Status { time, ref course, .. } = *self.status;
        let ends = course.route.iter().map(|stop| stop.end);
        let gaps =
            ends.clone().zip([time].into_iter().chain(ends)).map(|(end, before)| end - before);
        let last = tasks.last_work().get(&self.stamp.agent).map_or(time, |work| work.end.max(time));
        last + LONGEST_GAPS * gaps.fold(0.0, f64::max)
    }

    /// The pickups and tasks of the route that it published.
    pub fn route(&self) -> impl Iterator<Item = StopKind> {
        self.status.route()
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskNo> {
        self.status.course.tasks()
    }

    fn planner<'a>(&'a self, rules: &'a Rules, now: f64) -> Planner<'a> {
        let Status { time, state, limits, ref course, .. } = *self.status;
        let stores = self.status.stores_at(now, &self.spec, rules);
        let plain = Planner::new(&self.spec, rules, state, time);
        let then = Planner { limits, stores, agent: Some(self.stamp.agent), ..plain };
        let latest = course.pieces().filter(|piece| piece.start <= now).last();
        let known = latest.map_or(then, |piece| {
            let now = now.min(piece.end);
            Planner { state: piece.at(now), now, ..then }
        });
        known.waiting_until(now)
    }

    fn describes(&self, context: &Context) -> bool {
        let planner = &context.planner;
        let published = &self.status.course;
        let ends = published.route.iter().zip(context.course.ahead(planner.now));
        let predicted = self.planner(planner.rules, planner.now);
        let drift = (predicted.state.position - planner.state.position).norm();
        let (thought, real) = (predicted.stores, planner.stores);
        let is_charge_known = planner.spec.battery.is_none_or(|battery| {
            (thought.charge - real.charge).abs() <= CHARGE_PRECISION * battery.capacity
        });
        let is_on_path =
            ends.take(1).all(|(then, now)| (then.end - now.end).abs() <= planner.rules.step)
                && drift <= planner.rules.arrival_tolerance
                && is_charge_known
                && (thought.drain, thought.parked.is_some()) == (real.drain, real.parked.is_some());
        let ahead = context.course.ahead(planner.now);
        // Others would take a vehicle that waits or overruns for one that has missed its stop.
        let is_attending = context.tasks.terms_checksum().is_some()
            && published.route.first().zip(ahead.first()).is_some_and(|(then, now)| {
                context.tasks.served_by(now).is_some_and(|task| task.terms.are_binding())
                    && (then.end < planner.now
                        || published.is_passive != context.course.is_passive
                        || published.is_passive && then.start != now.start)
            });
        let is_late = planner.spec.robot.is_some()
            && published.route.first().is_some_and(|then| then.end < planner.now);
        !is_attending
            && !is_late
            && self.spec.robot == planner.spec.robot
            && published.route.iter().map(|stop| stop.kind).eq(ahead.iter().map(|stop| stop.kind))
            && (thought.stock, thought.stranded) == (real.stock, real.stranded)
            && (is_on_path || planner.now < self.status.time + CORRECTIONS_APART)
            && self.status.limits == planner.limits
            && published.duty == context.course.duty
            && (published.is_passive == context.course.is_passive || !published.route.is_empty())
    }
}

/// The agent's course, without what others do not need.
fn published_course(Context { course, planner, tasks, .. }: &Context) -> Course {
    let ahead = course.ahead(planner.now);
    let later =
        ahead.iter().skip(1).map(|it| Stop::new(it.kind, it.start, it.end, Trajectory::default()));
    let is_tied = |&no: &TaskNo| tasks.get(no).is_some_and(|task| task.terms.is_tied());
    Course {
        gated: course.gated.iter().copied().filter(is_tied).collect(),
        home: course.home.clone().filter(|_| ahead.is_empty()),
        is_passive: course.is_passive,
        duty: course.duty,
        home_terms: if planner.spec.has_stores() { course.home_terms } else { Default::default() },
        ..Course::new(ahead.first().cloned().into_iter().chain(later).collect(), course.bid)
    }
}

#[cfg(test)]
impl Group {
    /// A group in which every agent is reachable, idle and at its start.
    pub fn at_start(specs: &[Arc<AgentSpec>]) -> Self {
        let mut group = Self::new(0);
        for (agent, spec) in specs.iter().enumerate() {
            let version = Version { incarnation: 1, auction: 0, is_silent: false };
            let status = Status {
                time: 0.0,
                state: spec.start,
                limits: spec.limits,
                stores: None,
                course: Course::default(),
            };
            let stamp = StatusStamp { agent, version, heard: 0, hops: 1 };
            group.keep(stamp, Arc::new(status), Arc::clone(spec), false);
        }
        group.members.values_mut().for_each(|it| it.reachability = Reachability::Reachable);
        group
    }
}
