//! The trades that a table calls for.

use std::sync::Arc;

use super::crowding::Crowding;
use super::epoch::Epoch;
use super::offers::Market;
use super::record::{Record, Relayed};
use super::search::trade;
use crate::mission::{AgentNo, Rules, Task, TaskNo};
use crate::motion::{Claim, Offer, TaskIndex};
use crate::strategy::allocator::is_overdue;
use crate::strategy::{Assignment, Context};

pub(super) struct Plan {
    /// The records of the agents that it moves.
    pub movers: Vec<Arc<Record>>,
    /// This agent's task and what it adds there, if it can be moved.
    pub part: Option<(Option<TaskNo>, f64)>,
    pub market: Market,
}

impl Plan {
    /// The rows are in the agents' order.
    pub fn make(
        own: AgentNo,
        rows: &[Relayed],
        may_move: impl Fn(&Record) -> bool,
        epoch: Epoch,
        context: &Context,
    ) -> Self {
        let (tasks, rules, now) = (context.tasks, context.planner.rules, context.planner.now);
        let crowding = Crowding::of(rows.len(), context);
        let weighed = |task: &Task, success, cost| {
            Offer::new(task, success, cost).scaled(crowding.weight(task))
        };
        let (mut assignment, mut members) = (Assignment::default(), Vec::new());
        for record in rows.iter().filter(|row| !row.is_silent).map(|row| &row.record) {
            let held = standing_claim(record, epoch, rules, tasks);
            let is_committed = held.is_some_and(|(_, task)| task.is_closed(now));
            if record.is_passive || is_committed || !may_move(record) {
                held.inspect(|&(claim, task)| {
                    assignment.add_claim(&weighed(task, claim.success, 0.0))
                });
                continue;
            }
            // An older record is left as it stands, to find out who should publish again.
            let age = epoch.auction.saturating_sub(record.auction).min(epoch.spread);
            let offers = record.offers.iter().filter_map(|&(claim, cost)| {
                let task = tasks.get(claim.task).filter(|task| !task.is_closed(now))?;
                let age =
                    if Some(claim) == record.claim { 0.0 } else { age as f64 * rules.period() };
                Some(weighed(task, claim.success, aged(cost, age, task, now)))
            });
            let held = held.map(|(claim, _)| claim.task);
            assignment.add_member(offers, held);
            members.push((record, held));
        }
        let prices = trade(&mut assignment, &rules.auction.trade);
        let part = members.iter().position(|(record, _)| record.agent == own).map(|place| {
            let task = assignment.task_of(place);
            let weight = task.and_then(|no| tasks.get(no)).map_or(1.0, |it| crowding.weight(it));
            (task, assignment.contribution(place) / weight)
        });
        let moved = members.iter().enumerate().filter(|(at, it)| assignment.task_of(*at) != it.1);
        let movers = moved.map(|(_, (record, _))| Arc::clone(record)).collect();
        Self { movers, part, market: Market { prices, crowding } }
    }

    pub fn moves(&self, agent: AgentNo) -> bool {
        self.movers.iter().any(|record| record.agent == agent)
    }
}

/// The record's claim, unless it is old and its owner should by now have fulfilled it.
pub(super) fn standing_claim<'a>(
    record: &Record,
    epoch: Epoch,
    rules: &Rules,
    tasks: &'a TaskIndex,
) -> Option<(Claim, &'a Arc<Task>)> {
    let Record { agent, claim, claim_ends, .. } = *record;
    let (claim, task) = (claim?, tasks.get(claim?.task)?);
    let now = epoch.auction as f64 * rules.period();
    let is_overdue = claim_ends.is_some_and(|end| is_overdue(agent, task, end, now, rules));
    (!is_overdue || epoch.covers(record)).then_some((claim, task))
}

/// What a turn towards `task` that was priced `age` seconds ago costs now. The transfer's effort
/// grows as 1/T³, so late in a mission an old price is far too low.
fn aged(cost: f64, age: f64, task: &Task, now: f64) -> f64 {
    let left = task.arrival() - now;
    cost + (cost - task.loop_cost()).max(0.0) * (((left + age) / left).powi(3) - 1.0)
}
