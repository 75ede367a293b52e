//! One auction among all agents, in one process and with no messages.

use super::Assignment;
use crate::mission::{AgentNo, Links, TaskNo};
use crate::motion::Offer;

pub struct Problem {
    /// Each agent's offers that would pay alone, or as many of the best as the strategy needs.
    pub offers: Vec<Vec<Offer>>,
    pub links: Links,
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub choices: Vec<Option<Offer>>,
    /// The marginal utility for which each agent took its task, as far as it could tell. None is below 0.
    pub bids: Vec<f64>,
    /// The last round in which an agent won its task. Centralized strategies have none.
    pub rounds: u32,
}

impl Problem {
    /// Lets `plan` seat agents who all start idle. It returns their bids.
    pub(super) fn centrally(&self, plan: impl FnOnce(&mut Assignment) -> Vec<f64>) -> Outcome {
        let mut assignment = Assignment::default();
        for offers in &self.offers {
            assignment.add_member(offers.iter().copied(), None);
        }
        let bids = plan(&mut assignment);
        let choice = |agent: AgentNo| offer_for(&self.offers[agent], assignment.task_of(agent));
        Outcome { choices: (0..self.offers.len()).map(choice).collect(), bids, rounds: 0 }
    }
}

pub(super) fn offer_for(offers: &[Offer], task: Option<TaskNo>) -> Option<Offer> {
    offers.iter().find(|offer| Some(offer.task) == task).copied()
}
