//! `tour`: each agent keeps a plan for its whole group, reworks the part near its own route, and
//! merges its plan with its neighbours'.

mod annealing;
mod bands;
mod gossip;
mod group;
mod insertion;
mod joint;
mod merge;
mod pending_sync;
mod plan;
mod region;
mod routes;
mod score;
mod search;
mod status;
mod wakefulness;

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use gossip::Gossip;
use gossip::StatusStamp;
use group::{Group, Reachability, rounds};
use pending_sync::PendingSync;
use plan::{Plan, PlanContext};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use region::{Region, is_small_group};
use search::Search;
use wakefulness::Wakefulness;

use super::routing::{RoundBuffer, RouteFollower, ZoneWatch, budget};
use super::{Allocator, Belief, Body, Context, Definition, Message, Payload, Stage};
use crate::mission::{AgentNo, Rules, SAME_START, StopKind, SurveyNo, TaskNo};
use crate::motion::{Appointment, TaskIndex};

pub(super) const DEFINITION: Definition =
    Definition::of_routes(|agent| Box::new(Tour::new(agent)), true);

/// The first auction's rounds. The first few are to learn who is there, and the last only to agree.
const FIRST_ROUNDS: u32 = 64;
const LISTENING: u32 = 3;
const SETTLING: u32 = 10;

/// The rounds of one search that has the whole group's routes, which nothing that others find can spoil.
const LONG_SEARCH: u32 = 17;

/// Under `time` and `distance` the first auction searches this many times as long, since every percent of travel counts.
const THOROUGH: u64 = 2;

/// If most of the work is passes, a search has this many times fewer steps. Each costs more, and bands leave less to find.
const THRIFT: u64 = 4;

/// The highest starting temperatures: of such a search, of any other in the first auction, and of one in flight.
/// Each search draws its own, down to `LEAST_HEAT_SHARE` of that, since missions differ in what suits them.
const HEAT_OF_LONG: f64 = 1.0;
const HEAT_OF_SHORT: f64 = 0.3;
const HEAT_IN_FLIGHT: f64 = 0.05;
const LEAST_HEAT_SHARE: f64 = 0.15;

/// An agent that starts late only listens for this many auctions, so that it does not plan as if it were alone.
const CATCHING_UP: u64 = 4;

/// At most this many plans and digests are read in one round. In a crowd the rest say much the same.
const MAX_READ: usize = 12;

struct Tour {
    agent: AgentNo,
    group: Group,
    plan: Plan,
    buffer: RoundBuffer,
    follower: RouteFollower,
    rng: ChaCha8Rng,
    /// A search that lasts several rounds, with how many it has had and is to have.
    search: Option<(Search, u32, u32)>,
    wakefulness: Wakefulness,
    /// The last search gave work only to agents that may have left the group, so the next gives them none.
    spares_unheard: bool,
    /// The surveys that it has seen, and so will not deal out again.
    dealt: BTreeSet<SurveyNo>,
    /// The tasks that the plan was last checked against.
    live_tasks: Arc<[TaskNo]>,
    checksum: u64,
    terms_checksum: Option<u64>,
    /// The times of its own tied stops, when its route was last timed.
    followed: Vec<Appointment>,
    zone_watch: ZoneWatch,
    first_auction: Option<u64>,
    takes_tasks: bool,
    pending: PendingSync,
}

impl Tour {
    fn new(agent: AgentNo) -> Self {
        Self {
            agent,
            group: Group::new(agent),
            plan: Plan::default(),
            buffer: RoundBuffer::default(),
            follower: RouteFollower::default(),
            rng: ChaCha8Rng::seed_from_u64(agent as u64),
            search: None,
            wakefulness: Wakefulness::default(),
            spares_unheard: false,
            dealt: BTreeSet::new(),
            live_tasks: Arc::default(),
            checksum: 0,
            terms_checksum: None,
            followed: Vec::new(),
            zone_watch: ZoneWatch::default(),
            first_auction: None,
            takes_tasks: true,
            pending: PendingSync::default(),
        }
    }

    /// Brings the plan into line with the tasks and the statuses.
    fn review(&mut self, auction: u64, context: &Context) {
        let changes = self.group.review(auction, |agent| self.plan.route(agent), context);
        let known = PlanContext::new(&self.group, context);
        let tasks = context.tasks;
        let mut has_new_task = false;
        if std::mem::replace(&mut self.checksum, tasks.checksum()) != tasks.checksum() {
            let numbers = tasks.all().iter().map(|task| task.no);
            let before = std::mem::replace(&mut self.live_tasks, numbers.collect());
            has_new_task = self.live_tasks.iter().any(|task| before.binary_search(task).is_err());
            self.plan.follow_tasks(known);
        }
        let have_terms_changed =
            std::mem::replace(&mut self.terms_checksum, tasks.terms_checksum())
                != tasks.terms_checksum();
        if have_terms_changed {
            self.plan.follow_failures(known);
            self.follower.forget();
        }
        if self.zone_watch.has_changed(context) || have_terms_changed {
            self.plan.refit(known);
        }
        for (agent, was) in changes {
            self.plan.follow_member(agent, was, known);
            // An agent is often free sooner than its route allowed for.
            if agent == self.agent && self.plan.route(agent).is_empty() {
                self.wakefulness.look_again();
            }
        }
        self.plan.prune(known);
        if !tasks.ties().is_empty() {
            self.plan.keep_ties(self.agent, known);
        }
        let was_free = std::mem::replace(&mut self.takes_tasks, context.course.duty.takes_tasks());
        if self.plan.take_disturbed() || has_new_task {
            self.wakefulness.note_change(self.agent, auction, &self.plan, known);
        }
        if self.takes_tasks && !was_free {
            self.wakefulness.wake(auction, known);
        }
        self.wakefulness.review(auction, &self.plan, known);
    }

    /// Opens a round: searches if it is time to, and sends what has changed.
    fn open(&mut self, stage: Stage, context: &mut Context) -> Stage {
        let Stage { auction, round, .. } = stage;
        if auction > 0 && context.is_backlogged {
            return stage;
        }
        let rules = context.planner.rules;
        let has_caught_up =
            self.first_auction.is_some_and(|first| first == 0 || auction >= first + CATCHING_UP);
        let rounds_left = match auction {
            0 if round < LISTENING => 0,
            0 => (FIRST_ROUNDS - SETTLING).saturating_sub(round),
            _ => u32::from(round == 0 && (has_caught_up || context.inboxes.is_empty())),
        };
        if rounds_left > 0 && self.wakefulness.is_awake() {
            self.search(auction, rounds_left, context);
        }

        if auction == 0 || !has_caught_up {
            self.pending.queue_digest_for_all(context);
        }
        let (updates, mut missing) = self.group.take_updates(rules);
        let mut whole = Gossip { updates, ..Gossip::default() };
        if self.pending.has_plan() {
            whole.plan = self.plan.to_gossip(&self.group);
        }
        if self.pending.has_digest() {
            whole.digest =
                self.group.members().map(|it| (it.stamp, self.plan.checksum(it))).collect();
        }
        for (mut to, gossip) in self.pending.flush(&whole, context) {
            to.retain(|no| {
                let Some(updates) = missing.remove(no) else { return true };
                context.send(
                    [*no].into(),
                    stage,
                    Body::Gossip(Gossip { updates, ..gossip.clone() }),
                );
                false
            });
            context.send(to.into(), stage, Body::Gossip(gossip));
        }
        stage
    }

    /// Takes a search one round further, if there are `rounds_left` for it, and proposes what it ends with.
    fn search(&mut self, auction: u64, rounds_left: u32, context: &Context) {
        let known = PlanContext::new(&self.group, context);
        if known.tasks.has_passes()
            && !is_small_group(known)
            && let Some(routes) = bands::first_bands(&mut self.dealt, &self.plan, known)
            && !self.plan.merge(&routes, 0.0, known).is_empty()
        {
            return self.pending.note_change(|_| false, context);
        }
        let (mut search, had, rounds) = self.search.take().unwrap_or_else(|| {
            let is_thorough = auction == 0 && !known.rules.objective.is_utility();
            let budget = match budget(auction, known.rules) {
                budget if known.tasks.are_mostly_passes() => budget.div_ceil(THRIFT),
                budget if is_thorough => budget * THOROUGH,
                budget => budget,
            };
            let (region, routes) = Region::choose(
                self.agent,
                &self.plan,
                known,
                budget,
                self.spares_unheard,
                &mut self.rng,
            );
            let (rounds, heat) = match auction {
                0 if region.is_whole => ((LONG_SEARCH).min(rounds_left), HEAT_OF_LONG),
                0 => (1, HEAT_OF_SHORT),
                _ => (1, HEAT_IN_FLIGHT),
            };
            let heat = heat * LEAST_HEAT_SHARE.powf(self.rng.random());
            (
                Search::new(region, routes, u64::from(rounds) * budget, heat, self.rng.random()),
                0,
                rounds,
            )
        });
        search.run(f64::from(had + 1) / f64::from(rounds));
        if had + 1 < rounds {
            self.search = Some((search, had + 1, rounds));
            return;
        }
        // Nothing moves in the first auction, so there is no dithering for a least gain to stop.
        let min_gain = if auction == 0 { 0.0 } else { known.rules.auction.trade.min_gain };
        // A result that gives work only to agents that have not been heard lately is discarded, since they can claim
        // that work themselves. If the group has split, the work would otherwise wait for each of them in turn.
        let best = search.best();
        let takers = self.plan.takers(&best);
        self.spares_unheard =
            !takers.is_empty() && !takers.iter().any(|&it| self.group.is_heard_lately(it));
        let has_gained =
            !self.spares_unheard && !self.plan.merge(&best, min_gain, known).is_empty();
        if has_gained {
            self.wakefulness.wake(auction, known);
            self.pending.note_change(|_| false, context);
            self.group.digest_schedule.note_change();
        } else if !self.spares_unheard {
            // A discarded search is not counted, so that another always follows it.
            self.wakefulness.note_no_gain();
        }
    }

    /// Gives the agent's course what it must know of the others' times.
    fn share_times(&mut self, context: &mut Context) {
        let known = PlanContext::new(&self.group, context);
        let has_ties = !known.tasks.ties().is_empty();
        let appointments =
            if has_ties { self.plan.keep_ties(self.agent, known) } else { Vec::new() };
        // Under `utility` the times creep with every step, and each new leg has its price.
        let precision =
            if known.rules.objective.is_utility() { known.rules.step } else { SAME_START };
        let is_same = |(a, b): (&Appointment, &Appointment)| {
            a.task == b.task && (a.opens - b.opens).abs() <= precision
        };
        if appointments.len() != self.followed.len()
            || !appointments.iter().zip(&self.followed).all(is_same)
        {
            self.followed.clone_from(&appointments);
            self.follower.forget();
        }
        context.course.bookings = self.group.bookings(self.agent, known.rules);
        context.course.appointments = appointments;
    }

    fn read(&mut self, stage: Stage, context: &mut Context) {
        let messages = self.buffer.drain(stage.round, context);
        let mut heard = Vec::new();
        for (sender, message) in &messages {
            if let Body::Gossip(gossip) = &message.body {
                gossip.updates.iter().for_each(|update| self.group.merge(update, context));
                heard.extend((!gossip.is_empty()).then_some((*sender, gossip)));
            }
        }
        if heard.len() > MAX_READ {
            let first = self.rng.random_range(0..heard.len());
            heard.rotate_left(first);
        }
        let shown = || heard.iter().filter(|(_, it)| !it.digest.is_empty()).take(MAX_READ);
        for (sender, gossip) in shown() {
            if self.group.compare(*sender, &gossip.digest, context) {
                self.pending.answer_digest(*sender);
            }
        }
        self.review(stage.auction, context);

        let known = PlanContext::new(&self.group, context);
        let mut has_changed = false;
        let plans = || heard.iter().filter(|(_, it)| !it.plan.is_empty());
        // When many agents propose at once, each reads only a few plans. One that was sent a plan may then not have
        // read it.
        let is_read_by_all = stage.auction > 0 && plans().count() <= MAX_READ;
        for (sender, gossip) in plans().take(MAX_READ) {
            let changed = self.plan.merge(&gossip.plan, 0.0, known);
            if !changed.is_empty() {
                let is_told = |no| is_read_by_all && (no == *sender || gossip.told.contains(&no));
                self.pending.note_change(is_told, context);
                has_changed = true;
            }
            if changed.contains(&self.agent) {
                self.wakefulness.note_new_route(stage.auction, known);
            }
        }
        self.plan.prune(known);
        if has_changed {
            self.group.digest_schedule.note_change();
        }

        let own_sums: LazyCell<BTreeMap<AgentNo, u32>, _> = LazyCell::new(|| {
            self.group.members().map(|it| (it.stamp.agent, self.plan.checksum(it))).collect()
        });
        let differs = |&(stamp, theirs): &(StatusStamp, u32)| {
            theirs != 0 && own_sums.get(&stamp.agent).is_some_and(|&own| own != 0 && own != theirs)
        };
        for (sender, _) in shown().filter(|(_, gossip)| gossip.digest.iter().any(differs)) {
            match stage.auction {
                0 => self.pending.note_change(|_| false, context),
                _ => self.pending.queue_plan(*sender),
            }
            self.pending.answer_digest(*sender);
        }
    }
}

impl Allocator for Tour {
    fn begin(&mut self, auction: u64, context: &mut Context) -> Option<Stage> {
        self.first_auction.get_or_insert(auction);
        self.search = None;
        let Context { reachable, newly_connected, planner, .. } = *context;
        self.pending.begin_auction(self.group.digest_schedule.partners(
            self.agent,
            reachable,
            newly_connected,
            planner.now,
        ));
        context.silent.iter().for_each(|&agent| self.group.mark_silent(agent));
        self.group.publish(auction, context);
        self.review(auction, context);
        Some(self.open(Stage { auction, phase: Gossip::PHASE, round: 0 }, context))
    }

    fn hear(&mut self, sender: AgentNo, message: &Message, is_late: bool, _: &mut Vec<AgentNo>) {
        if is_late {
            self.buffer.keep(sender, message);
        }
    }

    fn end_round(&mut self, ended: Stage, context: &mut Context) -> Option<Stage> {
        self.read(ended, context);
        let rounds = if ended.auction == 0 { FIRST_ROUNDS } else { rounds(context.planner.rules) };
        (ended.round + 1 < rounds).then(|| self.open(ended.next(), context))
    }

    fn conclude(&mut self, context: &mut Context) {
        self.share_times(context);
        self.follower.follow(self.agent, self.plan.route(self.agent), context);
        let ahead = context.course.ahead(context.planner.now);
        let current = ahead.iter().find(|stop| stop.task().is_some());
        if let Some((stop, task)) =
            current.and_then(|stop| Some((stop, context.tasks.served_by(stop)?)))
            && context.course.bid == 0.0
        {
            let reward =
                self.plan.contribution(self.agent, task, PlanContext::new(&self.group, context));
            // A long leg may pay only together with the stops after it.
            context.course.bid = (reward - stop.cost_from(context.planner.now, task)).max(0.0);
        }
    }

    fn beliefs(&self, tasks: &TaskIndex, _: &Rules) -> Vec<Belief> {
        let others = self
            .group
            .members()
            .filter(|it| it.stamp.agent != self.agent && it.reachability != Reachability::Gone);
        let belief = |member: &group::Member| {
            let is_reachable = member.reachability == Reachability::Reachable;
            Belief {
                agent: member.stamp.agent,
                task: member
                    .route()
                    .filter_map(StopKind::task)
                    .find(|&task| tasks.get(task).is_some()),
                bid: member.status.course.bid,
                is_final: member.status.course.is_passive || !is_reachable,
                hops: is_reachable.then_some(member.stamp.hops),
            }
        };
        others.map(belief).collect()
    }
}
