//! Each agent's part of the utility so far.

use gcaa_core::mission::coalition_reward;

use super::WorldState;
use super::ledger::TaskStage;

impl WorldState {
    /// What each agent has earned, less what it has spent. A task's reward goes to those who did it, each by what it
    /// added to those before it. Surveys are not counted.
    pub fn accounts(&self) -> Vec<f64> {
        let mut accounts = Vec::from_iter(self.vehicles.iter().map(|vehicle| -vehicle.cost));
        for record in self.ledger.records().filter(|record| record.stage != TaskStage::Failed) {
            let (task, done_by) = (&record.task, &record.task.done_by);
            let mut before = 0.0;
            for (at, done) in done_by.iter().enumerate() {
                let chances = done_by[..=at].iter().map(|done| done.success).collect();
                let with_it = coalition_reward(task.reward, task.seats(), chances);
                accounts[done.agent] += with_it - before;
                before = with_it;
            }
        }
        accounts
    }
}
