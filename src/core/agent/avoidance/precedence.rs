//! Who has the right of way. The most urgent does, until one that is getting nowhere claims it.
//!
//! So a vehicle with nowhere to step aside to, as in a blind alley, has the others make way instead.

use super::scene::Goal;
use crate::intent::Rank;
use crate::mission::{AgentNo, FOR_EVER, StopKind, draw};
use crate::motion::Planner;

/// When those with no stop to make are due: one that is making room comes before one that stands.
const MAKING_ROOM: f64 = 2.0 * FOR_EVER;
const IDLE: f64 = 3.0 * FOR_EVER;

/// The horizons without progress after which it first claims the right of way: this, and by chance as many more.
const PATIENCE: f64 = 1.0;

#[derive(Default)]
pub(super) struct Precedence {
    goal: Option<StopKind>,
    had_goal_at: f64,
    /// The least that has been left of the way, and since when.
    least_left: f64,
    since: f64,
    /// Each claim for one goal is waited for longer, so that the others have time to clear any passage.
    urgings: u32,
    /// It was not flying its own leg when it last had one.
    is_stuck: bool,
    urged_at: f64,
    /// It has been home, and is on its way there again only because it made room.
    pub has_landed: bool,
}

impl Precedence {
    pub fn rank(
        &self,
        agent: AgentNo,
        goal: Option<&Goal>,
        is_fixed: bool,
        is_making_room: bool,
    ) -> Rank {
        let due = match goal {
            Some(goal) if !self.has_landed => goal.destination.arrival(),
            None if !is_making_room => IDLE,
            _ => MAKING_ROOM,
        };
        // One that has done its errand has no more claim.
        let urged_at =
            if goal.is_some() || is_making_room || self.is_stuck { self.urged_at } else { 0.0 };
        Rank { is_fixed, urged_at, due, agent }
    }

    pub fn urge(&mut self, now: f64) {
        self.urged_at = now;
    }

    /// Call it once a step. `is_hindered` says that the vehicle is not flying its own leg.
    pub fn review(
        &mut self,
        agent: AgentNo,
        goal: Option<&Goal>,
        planner: &Planner,
        is_hindered: bool,
        horizon: f64,
    ) {
        let now = planner.now;
        // A vehicle that is pressed against a wall may lack a leg for a moment, and is no less stuck for that.
        let Some(goal) = goal else {
            let is_settled = now - self.had_goal_at > horizon;
            self.goal = self.goal.filter(|_| !is_settled);
            self.urged_at = if is_settled && !is_hindered { 0.0 } else { self.urged_at };
            return;
        };
        let (task, left) = (Some(goal.destination.kind), goal.stop.leg.length_from(now));
        if self.goal != task {
            *self = Self {
                goal: task,
                least_left: left,
                since: now,
                has_landed: self.has_landed,
                ..Self::default()
            };
        }
        (self.had_goal_at, self.is_stuck) = (now, is_hindered);
        if left < self.least_left - planner.rules.separation.unwrap_or(0.0) / 2.0 {
            (self.least_left, self.since) = (left, now);
        }
        let chance = draw(agent as u64, &[self.urgings.into()]);
        if is_hindered
            && now - self.since > PATIENCE * horizon * (1.0 + chance) * f64::from(self.urgings + 1)
        {
            (self.urged_at, self.since, self.least_left) = (now, now, left);
            self.urgings += 1;
        }
    }
}
