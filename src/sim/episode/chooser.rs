//! The strategy of an episode: each agent takes the task that was chosen for it, and tells its neighbours.

use std::sync::{Arc, Mutex};

use gcaa_core::mission::{AgentNo, TaskNo};
use gcaa_core::strategy::Belief;
use gcaa_core::strategy::custom::{
    Content, Decision, Plugin, Policy, Received, Sight, Situation, Turn,
};

/// Each agent's choice waits here for its next auction, as a route of one task or none.
pub(super) struct Choices(Vec<Mutex<Option<Vec<TaskNo>>>>);

impl Choices {
    pub fn new(fleet: usize) -> Self {
        Self((0..fleet).map(|_| Mutex::default()).collect())
    }

    pub fn plugin(self: &Arc<Self>) -> Arc<dyn Plugin> {
        Arc::new(Learner(Arc::clone(self)))
    }

    pub fn set(&self, agent: AgentNo, task: Option<TaskNo>) {
        self.replace(agent, Some(Vec::from_iter(task)));
    }

    fn replace(&self, agent: AgentNo, route: Option<Vec<TaskNo>>) -> Option<Vec<TaskNo>> {
        std::mem::replace(&mut self.0[agent].lock().expect("nothing panics with it"), route)
    }
}

struct Learner(Arc<Choices>);

impl Plugin for Learner {
    fn name(&self) -> &str {
        "learner"
    }

    fn policy(&self, agent: AgentNo, _: &Arc<[String]>) -> Box<dyn Policy> {
        Box::new(Chooser { agent, choices: Arc::clone(&self.0), claims: Vec::new() })
    }

    fn has_failed(&self) -> bool {
        false
    }
}

struct Chooser {
    agent: AgentNo,
    choices: Arc<Choices>,
    /// What the neighbours said in the last auction.
    claims: Vec<Belief>,
}

impl Policy for Chooser {
    fn decide(&mut self, Turn { auction, round, messages, sight, .. }: Turn) -> Option<Decision> {
        let Sight::Vehicle(situation) = sight else { return None };
        if round > 0 {
            let fresh = messages.iter().filter(|message| message.auction == auction);
            self.claims = fresh.filter_map(claim_in).collect();
            return Some(Decision::default());
        }
        let route = self.choices.replace(self.agent, None);
        let chosen =
            route.as_ref().map_or(situation.route().first().copied(), |it| it.first().copied());
        let claim = claim_of(&situation, chosen);
        let message = |(task, gain): (TaskNo, f64)| Content {
            data: [&task.to_le_bytes()[..], &gain.to_le_bytes()].concat().into(),
            is_json: false,
        };
        let bid = claim.map_or(0.0, |(_, gain)| gain);
        Some(Decision {
            route,
            bid,
            broadcast: claim.map(message),
            again: true,
            ..Decision::default()
        })
    }

    fn beliefs(&self) -> Vec<Belief> {
        self.claims.clone()
    }
}

/// The task that the agent will hold, and what it would gain there alone.
fn claim_of(situation: &Situation, chosen: Option<TaskNo>) -> Option<(TaskNo, f64)> {
    let offer = situation.committed().or_else(|| situation.offer(chosen?))?;
    Some((offer.task, offer.alone()))
}

fn claim_in(message: &Received) -> Option<Belief> {
    let (task, gain) = message.content.data.split_first_chunk()?;
    Some(Belief {
        agent: message.sender,
        task: Some(TaskNo::from_le_bytes(*task)),
        bid: f64::from_le_bytes(gain.try_into().ok()?),
        is_final: false,
        hops: Some(1),
    })
}
