//! How far the base's announcements can have spread through the fleet.

use std::collections::BTreeMap;

use gcaa_core::mission::{AgentNo, TaskNo};

use crate::world::WorldState;

/// Says whether an agent is in direct range of the base.
pub(in crate::world) type HearsBase = fn(&WorldState, AgentNo) -> bool;

pub(in crate::world) struct Coverage {
    /// The tasks that no agent who could do them can have heard of, and when each was announced.
    unheard_tasks: BTreeMap<TaskNo, f64>,
    /// For each agent, the latest time from which an announcement could have reached it.
    informed: Vec<f64>,
}

impl Coverage {
    pub(super) fn new(fleet_size: usize) -> Self {
        Self { unheard_tasks: BTreeMap::new(), informed: vec![f64::NEG_INFINITY; fleet_size] }
    }

    pub fn note_announced(&mut self, task: TaskNo, now: f64) {
        self.unheard_tasks.insert(task, now);
    }

    pub(super) fn is_unheard(&self, task: TaskNo) -> bool {
        self.unheard_tasks.contains_key(&task)
    }
}

/// Spreads the announcements over the links, and clears the reason of each task that a capable agent may now know.
pub(super) fn update(world: &mut WorldState, hears_base: HearsBase) {
    if world.diagnostics.coverage.unheard_tasks.is_empty() {
        return;
    }
    for group in world.links.groups() {
        let informed = |&no: &AgentNo| {
            let is_direct = hears_base(world, no) && !world.vehicles[no].is_lost;
            if is_direct { world.time() } else { world.diagnostics.coverage.informed[no] }
        };
        let latest = group.iter().map(informed).fold(f64::NEG_INFINITY, f64::max);
        for no in group {
            world.diagnostics.coverage.informed[no] = latest;
        }
    }
    let Coverage { unheard_tasks, informed } = &mut world.diagnostics.coverage;
    unheard_tasks.retain(|&no, announced| {
        let Some(task) = world.ledger.live().get(no) else { return false };
        let agents = world.mission.agents.iter().zip(&*informed);
        let capable = agents.filter(|(agent, _)| agent.is_capable_of(task));
        let latest = capable.map(|(_, &time)| time).reduce(f64::max);
        let is_unheard = latest.is_some_and(|time| time < *announced);
        if !is_unheard {
            world.ledger.set_reason(no, None);
        }
        is_unheard
    });
}
