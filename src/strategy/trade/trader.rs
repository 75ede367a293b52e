//! When one agent publishes, and what it decides.
//!
//! An agent trades only on records of the present epoch. It publishes one when its claim changes,
//! when a plan on the older records would move it, or when it has a new offer that could start a trade.

use super::courier::Courier;
use super::crowding::Crowding;
use super::epoch::{Epoch, SMALL_GROUP};
use super::offers::{Market, Prospect};
use super::partners::Partners;
use super::plan::{Plan, standing_claim};
use super::record::{Record, Relayed};
use crate::mission::{AgentNo, Rules, TaskNo};
use crate::motion::{Offer, TaskIndex};
use crate::strategy::{Belief, Context};

/// After any claim changes, an agent publishes new offers this often in the hope of a chain.
const TRIES: u8 = 3;

/// Seconds after which it thinks again with no news, since claims expire and idle vehicles drift.
const REVIEW: f64 = 1.0;

#[derive(Default)]
pub(super) struct Trader {
    agent: AgentNo,
    pub courier: Courier,
    partners: Partners,
    market: Market,
    epoch: Epoch,
    /// The agents in reach, this one included, and the auctions that a record takes to reach them:
    /// by its own reckoning, and by the slowest that any has published.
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
        self.is_alone = context.inboxes.is_empty();
        context.strangers.iter().for_each(|&agent| self.partners.meet(agent));
        self.must_plan |= !context.strangers.is_empty();
        if std::mem::replace(&mut self.checksum, context.tasks.checksum()) != self.checksum {
            (self.must_plan, self.must_offer, self.tries) = (true, true, TRIES);
            self.partners.forgive();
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
        let is_slower = published.is_some_and(|_| self.own_spread > self.spread);
        let offers = match published.filter(|_| !is_due && !is_slower) {
            None => self.offers(context),
            Some(published) if is_opening && std::mem::take(&mut self.must_offer) => {
                let offers = self.offers(context);
                match self.market.prospect(&offers, published, context) {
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
        self.market.offers(Crowding::of(self.courier.table.rows().len(), context), context)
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
        let traded = is_trading.then(|| Plan::make(own, rows, is_fresh, epoch, context));
        let is_stale = |row: &Relayed| {
            let record = &row.record;
            !row.is_silent && !record.is_passive && is_partner(record) && !is_fresh(record)
        };
        let is_new = epoch.is_ending() && (!is_trading || rows.iter().any(is_stale));
        let hoped = is_new.then(|| Plan::make(own, rows, is_partner, epoch, context));

        let part = traded.as_ref().and_then(|traded| traded.part);
        if let Some(traded) = &traded {
            self.traded_in = Some(epoch.start);
            self.partners.expect(traded.movers.iter().map(|record| &**record));
        }
        if let Some(hoped) = hoped.or(traded).filter(|_| epoch.is_ending()) {
            let is_stale = |it: &&Record| it.agent != own && !epoch.covers(it);
            self.partners.call(hoped.movers.iter().map(|record| &**record).filter(is_stale));
            (self.is_needed, self.must_plan) = (hoped.moves(own), !hoped.movers.is_empty());
            (self.market, self.must_offer, self.review_at) = (hoped.market, true, now + REVIEW);
        }
        part
    }

    /// Takes the measure of the group.
    fn survey(&mut self, context: &Context) {
        let rounds = context.planner.rules.auction.trade.relay_rounds;
        let (mut hops, epoch) = (0, self.epoch);
        (self.group_size, self.spread, self.has_old_partner) = (0, 0, false);
        for Relayed { record, hops: crossed, is_silent } in self.courier.table.rows() {
            if *is_silent || !self.partners.is_in_reach(record) {
                continue;
            }
            self.group_size += 1;
            if *crossed > hops {
                hops = if context.is_neighbour(record.agent) { hops.max(1) } else { *crossed };
            }
            self.spread = self.spread.max(record.spread.unwrap_or(0).into());
            let heard_until = record.auction.saturating_add(u64::from(record.lease) + epoch.spread);
            self.has_old_partner |= record.spread.is_none() && epoch.auction <= heard_until;
        }
        self.own_spread = context.travel_time(hops.max(1), rounds).min(u32::MAX.into());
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

/// Whether the record still says what the agent is doing.
fn describes(record: &Record, Context { planner, course, incarnation, .. }: &Context) -> bool {
    let ends = record.claim_ends.zip(course.route.first());
    (record.claim, record.is_passive) == (course.claim(planner.spec), course.is_passive)
        && record.incarnation == *incarnation
        && ends.is_none_or(|(end, stop)| stop.end <= end + planner.rules.silence_timeout() / 2.0)
}
