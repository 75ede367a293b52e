//! When one agent publishes, and what it decides.
//!
//! An agent trades only on records of the present epoch. It publishes one when its claim changes,
//! when a plan on the older records would move it, or when it has a new offer that could start a trade.

use super::crowding::CrowdingDiscount;
use super::epoch::{Epoch, SMALL_GROUP};
use super::legacy;
use super::offers::{Prospect, Valuation};
use super::partners::Partners;
use super::record::{Record, Relayed};
use super::replicator::RecordReplicator;
use super::trades::{TradePlan, standing_claim};
use crate::mission::{AgentNo, Rules, TaskNo};
use crate::motion::{Offer, TaskIndex};
use crate::strategy::replication::horizon;
use crate::strategy::{Belief, Context};

/// After any claim changes, an agent publishes new offers this often in the hope of a chain.
const CHAIN_ATTEMPTS: u8 = 3;

/// Where the horizon makes tables differ, their plans may undo each other for ever. There an agent
/// trades in this many epochs over the same tasks, and after that only if it is idle or has a rival.
const EPOCHS_AT_HORIZON: u8 = 12;

/// Seconds after which an agent replans with no new record, since claims expire and vehicles drift.
const REPLAN_INTERVAL: f64 = 1.0;

/// A record sets the group's pace for this many times as long as it takes to cross it.
const PACE_KEPT: u64 = 4;

#[derive(Default)]
pub(super) struct Trader {
    agent: AgentNo,
    pub replicator: RecordReplicator,
    partners: Partners,
    valuation: Valuation,
    epoch: Epoch,
    /// How many agents are in reach, this one included.
    group_size: usize,
    /// The auctions that a record takes to reach those who have lately published, by this agent's
    /// estimate and by the slowest estimate that any has published.
    own_spread: u64,
    spread: u64,
    is_alone: bool,
    /// An agent in reach trades only with those that publish in every epoch.
    must_renew: bool,
    /// The agent must publish when the next epoch begins.
    must_publish: bool,
    must_plan: bool,
    must_offer: bool,
    attempts_left: u8,
    /// These are counted from when the tasks last changed.
    epochs_at_horizon: u8,
    is_at_horizon: bool,
    replan_at: f64,
    /// The start of the last epoch in which this agent traded.
    traded_in: Option<u64>,
    /// The checksum of the tasks and zones at the last auction.
    checksum: u64,
}

impl Trader {
    pub fn new(agent: AgentNo) -> Self {
        let replicator = RecordReplicator::new(agent);
        Self { agent, replicator, partners: Partners::new(agent), ..Self::default() }
    }

    /// Begins an auction, and writes a new version of the agent's own record if one is called for.
    pub fn begin(&mut self, auction: u64, context: &Context) {
        self.replicator.begin(auction, context);
        let was_alone = std::mem::replace(&mut self.is_alone, context.inboxes.is_empty());
        // Two groups that meet have trades to make, and the sooner the cheaper.
        let is_apart = |&agent: &AgentNo| {
            let row = self.replicator.table.get(agent);
            was_alone || row.is_none_or(|it| !self.partners.is_in_reach(&it.record))
        };
        self.must_publish |= context.newly_connected.iter().any(is_apart);
        for &agent in context.newly_connected {
            self.partners.meet(agent);
        }
        self.must_plan |= !context.newly_connected.is_empty();
        if std::mem::replace(&mut self.checksum, context.checksum()) != self.checksum {
            self.must_plan = true;
            self.must_offer = true;
            self.attempts_left = CHAIN_ATTEMPTS;
            self.partners.clear_refusals();
            self.epochs_at_horizon = 0;
        }
        let spread = if self.is_alone { 0 } else { self.spread.max(self.own_spread) };
        let group_size = if self.is_alone { 1 } else { self.group_size };
        let last =
            std::mem::replace(&mut self.epoch, Epoch::at(auction, group_size, spread, context));
        let is_opening = last.auction < self.epoch.start;

        let is_reported_silent = self.replicator.take_reported_silent();
        let published = self.replicator.table.get(self.agent).map(|row| &row.record);
        let published = published.filter(|it| !is_reported_silent && describes(it, context));
        let is_due = is_opening && (self.must_publish || self.must_renew);
        let is_slower = published.is_some_and(|it| {
            let known = self.spread.max(it.spread.map_or(0, u64::from));
            self.epoch.covers(it) && self.own_spread > known
        });
        let offers = match published {
            None => self.offers(context),
            Some(_) if is_due || is_slower => self.offers(context),
            Some(published) if is_opening && std::mem::take(&mut self.must_offer) => {
                let offers = self.offers(context);
                match self.valuation.prospect(&offers, published, context) {
                    Prospect::Seat => offers,
                    Prospect::Chain if self.attempts_left > 0 => {
                        self.attempts_left -= 1;
                        offers
                    }
                    _ => return,
                }
            }
            Some(_) => return,
        };
        self.must_publish &= !is_opening;
        self.publish(&offers, context);
    }

    fn offers(&self, context: &Context) -> Vec<Offer> {
        if context.course.is_passive {
            return Vec::new();
        }
        let discount = CrowdingDiscount::of(self.replicator.table.rows().len(), context);
        self.valuation.offers(discount, context)
    }

    fn publish(&mut self, offers: &[Offer], context: &Context) {
        let Context { planner, course, fleet_size, tasks, .. } = context;
        self.spread = self.spread.max(self.own_spread);
        self.replicator.publish(Record {
            agent: self.agent,
            incarnation: context.incarnation,
            auction: self.epoch.auction,
            lease: self.epoch.lease(),
            spread: Some(self.own_spread as u32),
            claim: course.claim(planner.spec, tasks),
            claim_ends: course.first_work().map(|stop| stop.end),
            offers: offers.iter().map(|offer| (offer.claim(), offer.cost)).collect(),
            is_passive: course.is_passive,
            is_heard_by_all: context.inboxes.len() + 1 == *fleet_size && *fleet_size > SMALL_GROUP,
        });
    }

    /// Ends an auction. Returns this agent's task and what it adds there, if it has traded.
    pub fn decide(&mut self, context: &Context) -> Option<(Option<TaskNo>, f64)> {
        let changes = self.replicator.table.take_changes();
        let now = context.planner.now;
        self.must_plan |= changes.to_records || now >= self.replan_at;
        if changes.to_claims {
            self.attempts_left = CHAIN_ATTEMPTS;
        }
        if !self.must_plan {
            return None;
        }
        self.replicator.table.sort();
        self.measure_group(context);
        let Self { agent: own, epoch, .. } = *self;
        let rows = self.replicator.table.rows();
        let record = &self.replicator.table.get(own)?.record;
        if record.is_passive {
            self.must_plan = false;
            self.replan_at = now + REPLAN_INTERVAL;
            return None;
        }

        let is_partner = |it: &Record| {
            it.agent == own
                || (!self.is_alone && self.partners.is_in_reach(it) && self.partners.is_willing(it))
        };
        let is_fresh = |it: &Record| is_partner(it) && epoch.is_fresh(it);
        let is_trading = epoch.is_fresh(record) && self.traded_in != Some(epoch.start);
        let traded = is_trading
            .then(|| TradePlan::make(own, rows, is_fresh, &self.partners, epoch, context));
        let is_stale = |row: &Relayed| {
            let record = &row.record;
            !row.is_silent && !record.is_passive && is_partner(record) && !is_fresh(record)
        };
        // The agent that should give way may be a rival that has yet to publish.
        let is_rival =
            |row: &&Relayed| row.record.task().is_some_and(|it| Some(it) == record.task());
        let is_premature = traded.as_ref().is_some_and(|traded| traded.moves(own))
            && rows.iter().filter(is_rival).any(is_stale);
        let needs_forecast = epoch.is_ending() && (!is_trading || rows.iter().any(is_stale));
        // The forecast is the plan that would be made if every partner's record were fresh.
        let forecast = (needs_forecast || is_premature)
            .then(|| TradePlan::make(own, rows, is_partner, &self.partners, epoch, context));

        let stays = is_premature && forecast.as_ref().is_some_and(|forecast| !forecast.moves(own));
        let part = if stays { None } else { traded.as_ref().and_then(|traded| traded.part) };
        for plan in traded.iter().chain(&forecast).filter(|plan| !plan.moves(own)) {
            self.partners.note_beaten(plan.rivals(record));
        }
        if let Some(traded) = &traded {
            self.traded_in = Some(epoch.start);
            self.epochs_at_horizon =
                self.epochs_at_horizon.saturating_add(self.is_at_horizon.into());
            self.partners.expect_moves(traded.movers.iter().map(|row| &*row.record));
        }
        if epoch.is_ending()
            && let Some(forecast) = forecast.or(traded)
        {
            let stale =
                forecast.movers.iter().filter(|it| it.hops > 0 && !epoch.covers(&it.record));
            let awaited = stale.map(|row| (&*row.record, 2 * travel_time(row, context)));
            self.partners.await_updates(awaited, epoch.auction);
            self.must_publish = forecast.moves(own) || forecast.rivals(record).next().is_some();
            self.must_plan = !forecast.movers.is_empty();
            if self.epochs_at_horizon >= EPOCHS_AT_HORIZON && record.claim.is_some() {
                self.must_publish &=
                    rows.iter().filter(|row| row.hops > 0).any(|row| is_rival(&row));
                self.attempts_left = 0;
            }
            self.valuation = forecast.valuation;
            self.must_offer = true;
            self.replan_at = now + REPLAN_INTERVAL;
        }
        part
    }

    /// Measures the group's size, and how long a record takes to cross it.
    fn measure_group(&mut self, context: &Context) {
        let table = &self.replicator.table;
        let rules = context.planner.rules;
        self.group_size = 0;
        self.spread = 0;
        self.must_renew = false;
        self.own_spread = context.travel_time(1, rules.auction.trade.relay_rounds);
        self.is_at_horizon =
            table.rows().iter().any(|it| it.hops >= horizon(context.fleet_size, rules));
        // A record that has crossed more links than that was carried here, and sets no pace.
        let farthest = horizon(table.rows().len(), rules);
        for row @ Relayed { record, .. } in table.rows() {
            if row.is_silent || !self.partners.is_in_reach(record) {
                continue;
            }
            self.group_size += 1;
            let travel = travel_time(row, context);
            if table.age(record.agent) / PACE_KEPT <= travel && row.hops <= farthest {
                self.own_spread = self.own_spread.max(travel);
                self.spread = self.spread.max(record.spread.map_or(0, u64::from));
            }
            self.must_renew |= legacy::expects_renewals(record, self.epoch);
        }
        // No two members are further apart than a round trip, so a slower pace predates a split.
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
        let others =
            self.replicator.table.rows().iter().filter(|row| row.hops > 0 && !row.is_silent);
        others.map(belief).collect()
    }
}

/// The auctions that a record takes to come from the row's owner.
fn travel_time(row: &Relayed, context: &Context) -> u64 {
    let hops = if context.is_neighbour(row.record.agent) { 1 } else { row.hops };
    context.travel_time(hops, context.planner.rules.auction.trade.relay_rounds).min(u32::MAX.into())
}

/// Whether the record still says what the agent is doing.
fn describes(
    record: &Record,
    Context { planner, course, incarnation, tasks, .. }: &Context,
) -> bool {
    let ends = record.claim_ends.zip(course.first_work());
    (record.claim, record.is_passive) == (course.claim(planner.spec, tasks), course.is_passive)
        && record.incarnation == *incarnation
        && ends.is_none_or(|(end, stop)| stop.end <= end + planner.rules.silence_timeout() / 2.0)
}
