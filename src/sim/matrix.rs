//! One auction on a cost matrix.

use std::sync::Arc;

use gcaa_core::Error;
use gcaa_core::allocation::{
    AgentAllocation, AgentStatus, Allocation, Reason, ReasonKind, TaskAllocation, TaskStatus,
};
use gcaa_core::mission::{AgentNo, Links, TradeSettings, coalition_reward};
use gcaa_core::motion::Offer;
use gcaa_core::strategy::custom::{Plugin, Policies, solve_offers};
use gcaa_core::strategy::{Outcome, Problem, Strategy};
use gcaa_scenario::Matrix;

use crate::Solve;
use crate::simulation::failure_of;
use crate::solve::check_fleet;
use crate::world::cost_and_pay;

impl Solve for Matrix {
    fn solve(&self, strategy: Strategy) -> Result<Allocation, Error> {
        let solver = strategy.solver().ok_or_else(|| {
            Error::new(format!(
                "strategy \"{strategy}\" plans routes, and a matrix has no places or times; use a scenario, or \"trade\""
            ))
        })?;
        check_fleet(self.links.agents(), strategy, solver)?;
        let offers = self.offers(|offer| offer.alone() > 0.0);
        let problem = Problem { offers, links: self.links.clone() };
        Ok(allocation(self, strategy, (solver.solve)(problem, &TradeSettings::default())))
    }
}

/// Holds the auction under a user's own strategy.
pub fn solve_matrix_by(matrix: &Matrix, plugin: Arc<dyn Plugin>) -> Result<Allocation, Error> {
    let policies = Policies { plugin, fleet: (0..matrix.links.agents()).map(agent_id).collect() };
    let problem = Problem { offers: matrix.offers(|_| true), links: matrix.links.clone() };
    let outcome = solve_offers(problem, &policies).ok_or_else(|| failure_of(&*policies.plugin))?;
    Ok(allocation(matrix, Strategy::Custom, outcome))
}

fn agent_id(no: AgentNo) -> String {
    format!("a{}", no + 1)
}

pub fn task_id(no: usize) -> String {
    format!("t{}", no + 1)
}

fn allocation(matrix: &Matrix, strategy: Strategy, outcome: Outcome) -> Allocation {
    let mut coalitions = vec![Vec::new(); matrix.rewards.len()];
    for (no, offer) in
        outcome.choices.iter().enumerate().filter_map(|(no, choice)| Some((no, (*choice)?)))
    {
        coalitions[offer.task as usize].push((no, offer.success));
    }
    let reward = matrix.rewards.iter().zip(&coalitions).fold(0.0, |sum, (&reward, coalition)| {
        sum + coalition_reward(
            reward,
            u32::MAX,
            coalition.iter().map(|&(_, success)| success).collect(),
        )
    });
    let cost = outcome.choices.iter().flatten().fold(0.0, |sum, offer| sum + offer.cost);
    let agent = |(no, (choice, bid)): (AgentNo, (&Option<Offer>, f64))| {
        let mut agent = AgentAllocation::default();
        agent.id = agent_id(no);
        agent.task = choice.map(|offer| task_id(offer.task as usize));
        agent.status = choice.map_or(AgentStatus::Idle, |_| AgentStatus::Assigned);
        agent.bid = bid;
        agent
    };
    let task = |(no, coalition): (usize, &Vec<(AgentNo, f64)>)| {
        let mut task = TaskAllocation::default();
        task.id = task_id(no);
        task.agents = coalition.iter().map(|&(no, _)| agent_id(no)).collect();
        task.status = if coalition.is_empty() { TaskStatus::Open } else { TaskStatus::Assigned };
        task.reason = coalition
            .is_empty()
            .then(|| unassigned_reason(best_offer(matrix, no), &outcome.choices, &matrix.links));
        task.reward = matrix.rewards[no];
        task
    };
    let mut result = Allocation::default();
    result.strategy = strategy;
    result.utility = reward - cost;
    result.reward = reward;
    result.cost = cost;
    result.rounds = Some(outcome.rounds);
    result.agents = outcome.choices.iter().zip(outcome.bids).enumerate().map(agent).collect();
    result.tasks = coalitions.iter().enumerate().map(task).collect();
    result
}

/// The offer that would gain most by the task, if any would gain.
fn best_offer(matrix: &Matrix, task: usize) -> Option<(AgentNo, Offer)> {
    let offers = (0..matrix.links.agents()).filter_map(|no| Some((no, matrix.offer(no, task)?)));
    let paying = offers.filter(|(_, offer)| offer.alone() > 0.0);
    paying.reduce(|best, next| if best.1.alone() >= next.1.alone() { best } else { next })
}

/// `best` is the offer that would have gained most by it.
fn unassigned_reason(
    best: Option<(AgentNo, Offer)>,
    choices: &[Option<Offer>],
    links: &Links,
) -> Reason {
    let Some((no, offer)) = best else {
        let text = "for every agent it is forbidden, or costs more than it pays".into();
        return Reason { kind: ReasonKind::CostsMoreThanItPays, text };
    };
    let (kind, instead) = match choices[no] {
        Some(other) => (
            ReasonKind::AgentsBusy,
            format!("had t{}; add an agent, or raise its reward", other.task + 1),
        ),
        None if matches!(links, Links::All(_)) => (ReasonKind::NotTaken, "did not take it".into()),
        None => (ReasonKind::NotTaken, "did not take it; give the agents more links".into()),
    };
    Reason { kind, text: format!("a{} {}, but {instead}", no + 1, cost_and_pay(&offer)) }
}
