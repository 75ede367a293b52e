//! What a user's own strategy is told, and what it answers.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::{Content, Opaque, Situation};
use crate::mission::{AgentNo, TaskNo};
use crate::motion::Offer;
use crate::strategy::Belief;

/// A user's own strategy, which makes a policy for each agent.
pub trait Plugin: Send + Sync {
    fn name(&self) -> &str;

    /// `fleet` has the agents' ids, by number.
    fn policy(&self, agent: AgentNo, fleet: &Arc<[String]>) -> Box<dyn Policy>;

    /// Whether any of its policies has failed. The plugin itself knows why.
    fn has_failed(&self) -> bool;
}

impl fmt::Debug for dyn Plugin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// A plugin, in one mission.
#[derive(Clone, Debug)]
pub struct Policies {
    pub plugin: Arc<dyn Plugin>,
    pub fleet: Arc<[String]>,
}

impl Policies {
    pub fn of(&self, agent: AgentNo) -> Box<dyn Policy> {
        self.plugin.policy(agent, &self.fleet)
    }
}

impl PartialEq for Policies {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.plugin, &other.plugin) && self.fleet == other.fleet
    }
}

/// One agent's part in a user's own strategy.
pub trait Policy: Send {
    /// Returns `None` if it has failed, and is then not asked again. It must not ask for rounds without end.
    fn decide(&mut self, turn: Turn) -> Option<Decision>;

    /// Takes the agents' ids, by number, when some may have been added.
    fn handle_ids(&mut self, _ids: &Arc<[String]>) {}

    fn beliefs(&self) -> Vec<Belief> {
        Vec::new()
    }
}

/// All that a policy may know in one round.
pub struct Turn {
    pub auction: u64,
    pub round: u32,
    /// The agents in range that have not fallen silent, sorted.
    pub neighbours: Vec<AgentNo>,
    /// What has come since its last turn, by round and then by sender.
    pub messages: Vec<Received>,
    pub sight: Sight,
}

/// What an agent knows of itself and of the tasks.
pub enum Sight {
    Vehicle(Arc<Situation>),
    /// A row of a cost matrix has an offer for each task that is not forbidden, and nothing else.
    Matrix(Arc<[Offer]>),
}

#[derive(Clone)]
pub struct Received {
    pub sender: AgentNo,
    pub auction: u64,
    pub round: u32,
    pub content: Content,
}

#[derive(Clone, Default)]
pub struct Decision {
    /// The tasks to do, as [`Situation::check`] takes them. Without them the route stays as it is.
    pub route: Option<Vec<TaskNo>>,
    /// What results show as the bid for that route.
    pub bid: f64,
    pub broadcast: Option<Content>,
    pub direct: BTreeMap<AgentNo, Content>,
    /// It wants another turn in this auction, once it has heard from its neighbours.
    pub again: bool,
}

impl Decision {
    pub(super) fn message_to(&self, receiver: Option<AgentNo>) -> Opaque {
        let direct = receiver.and_then(|no| self.direct.get(&no));
        let contents = self.broadcast.iter().chain(direct).cloned().collect();
        Opaque { contents, is_last: !self.again }
    }
}
