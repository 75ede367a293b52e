//! When one agent publishes, and what it decides.
//!
//! An agent trades only on records of the present epoch. It publishes one when its claim changes,
//! when a plan on the older records would move it, or when it has a new offer that could start a trade.

use super::courier::Courier;
use super::crowding::Crowding;
use super::epoch::{Epoch, SMALL_GROUP};
use super::offers::{Prospect, Valuation};
use super::partners::Partners;
use super::record::{Record, Relayed};
use super::trades::{Trades, standing_claim};
use crate::mission::{AgentNo, Rules, TaskNo};
use crate::motion::{Offer, TaskIndex};
use crate::strategy::replication::horizon;
use crate::strategy::{Belief, Context};

/// After any claim changes, an agent publishes new offers this often in the hope of a chain.
const TRIES: u8 = 3;

/// Where the horizon makes tables differ, their plans may undo each other for ever. There an agent
/// trades in this many epochs over the same tasks, and after that only if it is idle or has a rival.
const EPOCHS_AT_HORIZON: u8 = 12;

/// Seconds after which it thinks again with no news, since claims expire and idle vehicles drift.
const REVIEW: f64 = 1.0;

/// A record sets the group's pace for this many times as long as it takes to cross it.
const PACE_KEPT: u64 = 4;

#[derive(Default)]
pub(super) struct Trader {
    agent: AgentNo,
    pub courier: Courier,
    partners: Partners,
    valuation: Valuation,
    epoch: Epoch,
    /// The agents in reach, this one included, and the auctions that a record takes to reach those
    /// who have lately published: by its own reckoning, and by the slowest that any has published.
    group_size: usize,
    own_spread: u64,
    spread: u64,
    is_alone: bool,
    /// An agent of the first release is in reach, and counts only those who keep publishing.
    has_old_partner: bool,
    /// It is to publish as the next epoch begins.
    is_needed: bool,
    must_plan: bool,
    must_offer: bool,
    tries: u8,
    /// Since the tasks last changed.
    epochs_at_horizon: u8,
    is_at_horizon: bool,
    review_at: f64,
    /// The start of the last epoch in which it traded.
    traded_in: Option<u64>,
    /// Of the tasks at the last auction.
    checksum: u64,
}

impl Trader {
    pub fn new(agent: AgentNo) -> Self {
        let (courier, partners) = (Courier::new(agent), Partners::new(agent));
        Self { agent, courier, partners, ..Self::default() }
    }

    /// Begins an auction, and writes a new version of the agent's own record if one is called for.
    pub fn begin(&mut self, auction: u64, context: &Context) {
        self.courier.begin(auction, context);
        let was_alone = std::mem::replace(&mut self.is_alone, context.inboxes.is_empty());
        // Two groups that meet have trades to make, and the sooner the cheaper.
        let is_apart = |&agent: &AgentNo| {
            was_alone
                || self
                    .courier
                    .table
                    .get(agent)
                    .is_none_or(|it| !self.partners.is_in_reach(&it.record))
        };
        self.is_needed |= context.newly_connected.iter().any(is_apart);
        context.newly_connected.iter().for_each(|&agent| self.partners.meet(agent));
        self.must_plan |= !context.newly_connected.is_empty();
        if std::mem::replace(&mut self.checksum, context.checksum()) != self.checksum {
            (self.must_plan, self.must_offer, self.tries) = (true, true, TRIES);
            self.partners.forgive();
            self.epochs_at_horizon = 0;
        }
        let spread = if self.is_alone { 0 } else { self.spread.max(self.own_spread) };
        let group_size = if self.is_alone { 1 } else { self.group_size };
        let last =
            std::mem::replace(&mut self.epoch, Epoch::at(auction, group_size, spread, context));
        let is_opening = last.auction < self.epoch.start;

        let is_thought_dead = self.courier.take_thought_dead();
        let published = self.courier.table.get(self.agent).map(|row| &row.record);
        let published = published.filter(|it| !is_thought_dead && describes(it, context));
        let is_due = is_opening && (self.is_needed || self.has_old_partner);
        let is_slower = published.is_some_and(|it| {
            let said = self.spread.max(it.spread.map_or(0, u64::from));
            self.epoch.covers(it) && self.own_spread > said
        });
        let offers = match published.filter(|_| !is_due && !is_slower) {
            None => self.offers(context),
            Some(published) if is_opening && std::mem::take(&mut self.must_offer) => {
                let offers = self.offers(context);
                match self.valuation.prospect(&offers, published, context) {
                    Prospect::Seat => offers,
                    Prospect::Chain if self.tries > 0 => {
                        self.tries -= 1;
                        offers
                    }
                    _ => return,
                }
            }
            Some(_) => return,
        };
        self.is_needed &= !is_opening;
        self.publish(&offers, context);
    }

    fn offers(&self, context: &Context) -> Vec<Offer> {
        if context.course.is_passive {
            return Vec::new();
        }
        self.valuation.offers(Crowding::of(self.courier.table.rows().len(), context), context)
    }

    fn publish(&mut self, offers: &[Offer], context: &Context) {
        let Context { planner, course, fleet_size, .. } = context;
        self.spread = self.spread.max(self.own_spread);
        self.courier.publish(Record {
            agent: self.agent,
            incarnation: context.incarnation,
            auction: self.epoch.auction,
            lease: self.epoch.lease(),
            spread: Some(self.own_spread as u32),
            claim: course.claim(planner.spec),
            claim_ends: course.route.first().map(|stop| stop.end),
            offers: offers.iter().map(|offer| (offer.claim(), offer.cost)).collect(),
            is_passive: course.is_passive,
            is_heard_by_all: context.inboxes.len() + 1 == *fleet_size && *fleet_size > SMALL_GROUP,
        });
    }

    /// Ends an auction. Returns this agent's task and what it adds there, if it has traded.
    pub fn decide(&mut self, context: &Context) -> Option<(Option<TaskNo>, f64)> {
        let (changes, now) = (self.courier.table.take_changes(), context.planner.now);
        self.must_plan |= changes.to_records || now >= self.review_at;
        if changes.to_claims {
            self.tries = TRIES;
        }
        if !self.must_plan {
            return None;
        }
        self.courier.table.sort();
        self.survey(context);
        let (own, epoch, rows) = (self.agent, self.epoch, self.courier.table.rows());
        let record = &self.courier.table.get(own)?.record;
        if record.is_passive {
            (self.must_plan, self.review_at) = (false, now + REVIEW);
            return None;
        }

        let is_partner = |it: &Record| {
            it.agent == own
                || (!self.is_alone && self.partners.is_in_reach(it) && self.partners.is_willing(it))
        };
        let is_fresh = |it: &Record| is_partner(it) && epoch.is_fresh(it);
        let is_trading = epoch.is_fresh(record) && self.traded_in != Some(epoch.start);
        let traded =
            is_trading.then(|| Trades::make(own, rows, is_fresh, &self.partners, epoch, context));
        let is_stale = |row: &Relayed| {
            let record = &row.record;
            !row.is_silent && !record.is_passive && is_partner(record) && !is_fresh(record)
        };
        // It may be for a rival that has yet to publish to give way.
        let is_rival =
            |row: &&Relayed| row.record.task().is_some_and(|it| Some(it) == record.task());
        let is_hasty = traded.as_ref().is_some_and(|traded| traded.moves(own))
            && rows.iter().filter(is_rival).any(is_stale);
        let is_new = epoch.is_ending() && (!is_trading || rows.iter().any(is_stale));
        let hoped = (is_new || is_hasty)
            .then(|| Trades::make(own, rows, is_partner, &self.partners, epoch, context));

        let stays = is_hasty && hoped.as_ref().is_some_and(|hoped| !hoped.moves(own));
        let part = traded.as_ref().and_then(|traded| traded.part).filter(|_| !stays);
        for plan in traded.iter().chain(&hoped).filter(|plan| !plan.moves(own)) {
            self.partners.beat(plan.rivals(record));
        }
        if let Some(traded) = &traded {
            self.traded_in = Some(epoch.start);
            self.epochs_at_horizon =
                self.epochs_at_horizon.saturating_add(self.is_at_horizon.into());
            self.partners.expect(traded.movers.iter().map(|row| &*row.record));
        }
        if let Some(hoped) = hoped.or(traded).filter(|_| epoch.is_ending()) {
            let stale = hoped.movers.iter().filter(|it| it.hops > 0 && !epoch.covers(&it.record));
            let calls = stale.map(|row| (&*row.record, 2 * travel_time(row, context)));
            self.partners.call(calls, epoch.auction);
            self.is_needed = hoped.moves(own) || hoped.rivals(record).next().is_some();
            self.must_plan = !hoped.movers.is_empty();
            if self.epochs_at_horizon >= EPOCHS_AT_HORIZON && record.claim.is_some() {
                self.is_needed &= rows.iter().filter(|row| row.hops > 0).any(|row| is_rival(&row));
                self.tries = 0;
            }
            (self.valuation, self.must_offer, self.review_at) =
                (hoped.valuation, true, now + REVIEW);
        }
        part
    }

    /// Takes the measure of the group.
    fn survey(&mut self, context: &Context) {
        let (table, epoch) = (&self.courier.table, self.epoch);
        (self.group_size, self.spread, self.has_old_partner) = (0, 0, false);
        self.own_spread = context.travel_time(1, context.planner.rules.auction.trade.relay_rounds);
        let rules = context.planner.rules;
        self.is_at_horizon =
            table.rows().iter().any(|it| it.hops >= horizon(context.fleet_size, rules));
        // A record that has crossed more links than that was carried here, and sets no pace.
        let farthest = horizon(table.rows().len(), rules);
        for row @ Relayed { record, .. } in table.rows() {
            if row.is_silent || !self.partners.is_in_reach(record) {
                continue;
            }
            self.group_size += 1;
            let (travel, spread) = (travel_time(row, context), record.spread.map_or(0, u64::from));
            if table.age(record.agent) / PACE_KEPT <= travel && row.hops <= farthest {
                (self.own_spread, self.spread) =
                    (self.own_spread.max(travel), self.spread.max(spread));
            }
            let heard_until = record.auction.saturating_add(u64::from(record.lease) + epoch.spread);
            self.has_old_partner |= record.spread.is_none() && epoch.auction <= heard_until;
        }
        // No two members are further apart than there and back. A slower pace is of a group that has split.
        self.spread = self.spread.min(2 * self.own_spread + 1);
    }

    pub fn beliefs(&self, tasks: &TaskIndex, rules: &Rules) -> Vec<Belief> {
        let belief = |row: &Relayed| {
            let record = &row.record;
            let alone = record.claim.and_then(|claim| {
                Some(tasks.get(claim.task)?.reward * claim.success - record.cost(claim.task)?)
            });
            let is_in_reach = !self.is_alone && self.partners.is_in_reach(record);
            Belief {
                agent: record.agent,
                task: record.claim.map(|claim| claim.task).filter(|&task| {
                    tasks.get(task).is_none()
                        || standing_claim(record, self.epoch, rules, tasks).is_some()
                }),
                bid: alone.unwrap_or(0.0),
                is_final: record.is_passive || !is_in_reach,
                hops: is_in_reach.then_some(row.hops),
            }
        };
        let others = self.courier.table.rows().iter().filter(|row| row.hops > 0 && !row.is_silent);
        others.map(belief).collect()
    }
}

/// The auctions that news takes from the row's owner.
fn travel_time(row: &Relayed, context: &Context) -> u64 {
    let hops = if context.is_neighbour(row.record.agent) { 1 } else { row.hops };
    context.travel_time(hops, context.planner.rules.auction.trade.relay_rounds).min(u32::MAX.into())
}

/// Whether the record still says what the agent is doing.
fn describes(record: &Record, Context { planner, course, incarnation, .. }: &Context) -> bool {
    let ends = record.claim_ends.zip(course.route.first());
    (record.claim, record.is_passive) == (course.claim(planner.spec), course.is_passive)
        && record.incarnation == *incarnation
        && ends.is_none_or(|(end, stop)| stop.end <= end + planner.rules.silence_timeout() / 2.0)
}
