//! Who hears whom.

use std::sync::Arc;

use super::AgentNo;

#[derive(Clone, Debug, PartialEq)]
pub enum Links {
    /// Each of this many agents hears every other.
    All(usize),
    /// Each agent's neighbours, sorted. Every link works both ways.
    Between(Arc<[Vec<AgentNo>]>),
}

impl Links {
    /// Every agent in `pairs` must be one of the `agents`.
    pub fn of_pairs(agents: usize, pairs: &[[AgentNo; 2]]) -> Self {
        let mut lists = vec![Vec::new(); agents];
        for &[a, b] in pairs {
            lists[a].push(b);
            lists[b].push(a);
        }
        for list in &mut lists {
            list.sort_unstable();
            list.dedup();
        }
        Self::Between(lists.into())
    }

    pub fn agents(&self) -> usize {
        match self {
            Self::All(agents) => *agents,
            Self::Between(lists) => lists.len(),
        }
    }

    pub fn neighbours(&self, agent: AgentNo) -> Vec<AgentNo> {
        match self {
            Self::All(agents) => (0..*agents).filter(|&other| other != agent).collect(),
            Self::Between(lists) => lists[agent].clone(),
        }
    }

    pub fn degree(&self, agent: AgentNo) -> usize {
        match self {
            Self::All(agents) => agents - 1,
            Self::Between(lists) => lists[agent].len(),
        }
    }

    /// The connected components of the graph, each sorted.
    pub fn groups(&self) -> Vec<Vec<AgentNo>> {
        let lists = match self {
            Self::All(agents) => return vec![(0..*agents).collect()],
            Self::Between(lists) => lists,
        };
        let mut is_seen = vec![false; lists.len()];
        let mut groups = Vec::new();
        for first in 0..lists.len() {
            let mut group = Vec::new();
            let mut to_visit = vec![first];
            while let Some(agent) = to_visit.pop() {
                if !std::mem::replace(&mut is_seen[agent], true) {
                    group.push(agent);
                    to_visit.extend(&lists[agent]);
                }
            }
            group.sort_unstable();
            groups.extend((!group.is_empty()).then_some(group));
        }
        groups
    }
}
