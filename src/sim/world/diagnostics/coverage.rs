//! How far the base's announcements can have spread through the fleet.
//!
//! The radio is taken to be instant and sure. So an agent that may have heard of a task need not have, but one that
//! cannot have has not.

use std::collections::BTreeMap;

use gcaa_core::mission::{AgentNo, Links, Task, TaskNo};

use crate::world::WorldState;

/// Says whether an agent is in direct range of the base.
pub(in crate::world) type HearsBase = fn(&WorldState, AgentNo) -> bool;

pub(in crate::world) struct Coverage {
    /// When each task was announced that some agent cannot have heard of.
    announced: BTreeMap<TaskNo, f64>,
    /// For each agent, the latest time from which an announcement could have reached it.
    informed: Vec<f64>,
}

impl Coverage {
    pub(super) fn new(fleet_size: usize) -> Self {
        Self { announced: BTreeMap::new(), informed: vec![f64::NEG_INFINITY; fleet_size] }
    }

    pub(super) fn note_fleet_size(&mut self, fleet_size: usize) {
        self.informed.resize(fleet_size, f64::NEG_INFINITY);
    }

    pub fn note_announced(&mut self, task: TaskNo, now: f64) {
        self.announced.insert(task, now);
    }

    pub(super) fn may_have_heard(&self, agent: AgentNo, task: TaskNo) -> bool {
        self.announced.get(&task).is_none_or(|&announced| announced <= self.informed[agent])
    }

    /// Whether any agent that is capable of the task may have heard of it.
    pub(super) fn may_any_have_heard(&self, world: &WorldState, task: &Task) -> bool {
        let mut agents = world.mission.agents.iter().enumerate();
        agents.any(|(no, spec)| self.may_have_heard(no, task.no) && spec.is_capable_of(task))
    }
}

/// Spreads the announcements over the links. An agent that is not running hears nothing, and relays nothing.
pub(super) fn update(world: &mut WorldState, hears_base: HearsBase) {
    if world.diagnostics.coverage.announced.is_empty() {
        return;
    }
    let is_running = |&no: &AgentNo| !world.vehicles[no].is_lost;
    let running = || (0..world.vehicles.len()).filter(is_running);
    let groups = match &world.links {
        Links::All(_) => vec![running().collect()],
        links if running().count() == links.agents() => links.groups(),
        Links::Between(lists) => {
            let from = |no: AgentNo| {
                lists[no].iter().copied().filter(is_running).map(move |other| [no, other])
            };
            Links::of_pairs(lists.len(), &Vec::from_iter(running().flat_map(from))).groups()
        }
    };
    for group in groups {
        let informed = |&no: &AgentNo| {
            let is_direct = hears_base(world, no) && !world.vehicles[no].is_lost;
            if is_direct { world.time() } else { world.diagnostics.coverage.informed[no] }
        };
        let latest = group.iter().map(informed).fold(f64::NEG_INFINITY, f64::max);
        for no in group {
            world.diagnostics.coverage.informed[no] = latest;
        }
    }
    let Coverage { announced, informed } = &mut world.diagnostics.coverage;
    let all_informed = informed.iter().copied().fold(f64::INFINITY, f64::min);
    announced.retain(|&no, &mut at| all_informed < at && world.ledger.live().get(no).is_some());
}
