//! What an agent does when others join the mission or leave it.

use std::sync::Arc;

use super::Agent;
use crate::mission::Fleet;

impl Agent {
    pub fn handle_fleet(&mut self, fleet: &Arc<Fleet>) {
        if self.fleet.as_ref().is_some_and(|known| Arc::ptr_eq(known, fleet)) {
            return;
        }
        let old = self.fleet.replace(Arc::clone(fleet)).unwrap_or_default();
        let has_left = |&no: &usize| no != self.briefing.no && !old.is_absent(no);
        self.auctions.neighbours.departed.extend(fleet.absent.iter().copied().filter(has_left));
        self.briefing.fleet_size = fleet.present().max(1);
        if let Some(policies) = &mut self.briefing.policies
            && policies.fleet.len() < fleet.ids.len()
        {
            policies.fleet = Arc::clone(&fleet.ids);
            self.auctions.allocator.handle_ids(&fleet.ids);
        }
    }

    /// An agent's last claim may still be on its way through the fleet when it is removed.
    pub(super) fn void_late_claims(&mut self) {
        let Some(fleet) = self.fleet.as_ref().filter(|it| !it.absent.is_empty()) else { return };
        let beliefs = self.auctions.allocator.beliefs(&self.tasks, &self.briefing.rules);
        let late = beliefs.iter().filter(|it| it.task.is_some() && fleet.is_absent(it.agent));
        let departed = &mut self.auctions.neighbours.departed;
        departed.extend(late.map(|it| it.agent).filter(|&no| no != self.briefing.no));
    }
}
