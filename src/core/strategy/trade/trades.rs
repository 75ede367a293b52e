//! The trades that a table calls for.

use std::sync::Arc;

use super::crowding::CrowdingDiscount;
use super::epoch::Epoch;
use super::offers::Valuation;
use super::partners::Partners;
use super::record::{Record, Relayed};
use super::search::trade;
use crate::mission::{AgentNo, Rules, Task, TaskNo};
use crate::motion::{Claim, Offer, Planner, TaskIndex};
use crate::strategy::allocator::{has_strayed, is_overdue};
use crate::strategy::{Assignment, Context};

pub(super) struct TradePlan {
    /// The rows of the agents that the plan moves.
    pub movers: Vec<Relayed>,
    /// This agent's task and what it adds there, if it can be moved.
    pub part: Option<(Option<TaskNo>, f64)>,
    pub valuation: Valuation,
}

impl TradePlan {
    /// The rows must be sorted by agent.
    pub fn make(
        own: AgentNo,
        rows: &[Relayed],
        may_move: impl Fn(&Record) -> bool,
        partners: &Partners,
        epoch: Epoch,
        context: &Context,
    ) -> Self {
        let Context { tasks, planner: Planner { rules, now, .. }, .. } = *context;
        let crowding = CrowdingDiscount::of(rows.len(), context);
        let discounted = |task: &Task, success, cost| {
            Offer::new(task, success, cost).scaled(crowding.weight(task))
        };
        let mut assignment = Assignment::default();
        let mut members = Vec::new();
        for row @ Relayed { record, .. } in rows.iter().filter(|row| !row.is_silent) {
            let held = standing_claim(record, epoch, rules, tasks);
            let is_committed = held.is_some_and(|(_, task)| task.is_closed(now));
            if record.is_passive || is_committed || !may_move(record) {
                match held.map(|(claim, task)| discounted(task, claim.success, 0.0)) {
                    Some(claim) if partners.is_beaten(record) => {
                        assignment.add_doubtful_claim(&claim)
                    }
                    Some(claim) => assignment.add_claim(&claim),
                    None => {}
                }
                continue;
            }
            // An older record is left as it stands, to find out who should publish again.
            let age = epoch.auction.saturating_sub(record.auction).min(epoch.spread);
            let offers = record.offers.iter().filter_map(|&(claim, cost)| {
                let task = tasks.get(claim.task).filter(|task| !task.is_closed(now))?;
                let age =
                    if Some(claim) == record.claim { 0.0 } else { age as f64 * rules.period() };
                Some(discounted(task, claim.success, aged_cost(cost, age, task, now)))
            });
            let held = held.map(|(claim, _)| claim.task);
            assignment.add_member(offers, held);
            members.push((row, held));
        }
        let prices = trade(&mut assignment, &rules.auction.trade);
        let own_place = members.iter().position(|(row, _)| row.record.agent == own);
        let is_idle = |&place: &usize| assignment.task_of(place).is_none();
        let place_in_queue = own_place.filter(is_idle).map(|own| (0..own).filter(is_idle).count());
        let part = own_place.map(|place| {
            let task = assignment.task_of(place);
            let weight = task.and_then(|no| tasks.get(no)).map_or(1.0, |it| crowding.weight(it));
            (task, assignment.contribution(place) / weight)
        });
        let moved = members.iter().enumerate().filter(|(at, it)| assignment.task_of(*at) != it.1);
        let movers = moved.map(|(_, (row, _))| Relayed::clone(row)).collect();
        Self { movers, part, valuation: Valuation { prices, crowding, place_in_queue } }
    }

    /// The other agents that the plan moves off the record's task.
    pub fn rivals<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = &'a Record> {
        let others =
            self.movers.iter().map(|row| &*row.record).filter(|it| it.agent != record.agent);
        others.filter(|other| record.task().is_some() && other.task() == record.task())
    }

    pub fn moves(&self, agent: AgentNo) -> bool {
        self.movers.iter().any(|row| row.record.agent == agent)
    }
}

/// The record's claim, unless it is old and its owner should by now have fulfilled it, or cannot have kept it.
pub(super) fn standing_claim<'a>(
    record: &Record,
    epoch: Epoch,
    rules: &Rules,
    tasks: &'a TaskIndex,
) -> Option<(Claim, &'a Arc<Task>)> {
    let Record { agent, claim, claim_ends, .. } = *record;
    let claim = claim?;
    let task = tasks.get(claim.task)?;
    let now = epoch.auction as f64 * rules.period();
    let is_overdue = claim_ends.is_some_and(|end| is_overdue(agent, task, end, now, rules));
    let written = record.auction as f64 * rules.period();
    let is_dropped =
        !task.is_done_by(agent) && has_strayed(agent, [claim.task].into_iter(), written, tasks);
    (!(is_overdue || is_dropped) || epoch.covers(record)).then_some((claim, task))
}

/// What a turn towards `task` that was priced `age` seconds ago costs now. The transfer's effort
/// grows as 1/T³, so late in a mission an old price is far too low.
fn aged_cost(cost: f64, age: f64, task: &Task, now: f64) -> f64 {
    let left = task.arrival() - now;
    cost + (cost - task.loop_cost()).max(0.0) * (((left + age) / left).powi(3) - 1.0)
}
