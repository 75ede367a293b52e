//! The most urgent vehicle has the right of way, until one that makes no progress escalates and takes it.
//!
//! So a vehicle with nowhere to step aside to, as in a blind alley, has the others make way instead.

use super::situation::{NextStop, Situation};
use crate::intent::Rank;
use crate::mission::{AgentNo, FOR_EVER, StopKind, draw};

/// Vehicles with no stop to make are due at these times, so one that is moving aside outranks one that is idle.
const MOVING_ASIDE: f64 = 2.0 * FOR_EVER;
const IDLE: f64 = 3.0 * FOR_EVER;

/// A vehicle first escalates after this many horizons without progress, plus up to as many again at random.
const PATIENCE: f64 = 1.0;

#[derive(Default)]
pub(super) struct RightOfWay {
    goal: Option<StopKind>,
    had_goal_at: f64,
    /// This is the shortest that the rest of the leg has been, which it became at `since`.
    least_left: f64,
    since: f64,
    /// Each escalation for one goal waits longer than the last, so that the others have time to clear any passage.
    escalations: u32,
    /// It was not flying its own leg when it last had one.
    is_stuck: bool,
    escalated_at: f64,
    /// It has been home, and is on its way there again only because it made room.
    pub has_landed: bool,
}

impl RightOfWay {
    pub fn rank(
        &self,
        agent: AgentNo,
        goal: Option<&NextStop>,
        is_fixed: bool,
        is_moving_aside: bool,
    ) -> Rank {
        let due = match goal {
            Some(goal) if !self.has_landed => goal.destination.arrival(),
            None if !is_moving_aside => IDLE,
            _ => MOVING_ASIDE,
        };
        // A vehicle that has reached its goal loses its escalation.
        let escalated_at = if goal.is_some() || is_moving_aside || self.is_stuck {
            self.escalated_at
        } else {
            0.0
        };
        Rank { is_fixed, escalated_at, due, agent }
    }

    pub fn escalate(&mut self, now: f64) {
        self.escalated_at = now;
    }

    /// Call it once a step. `is_hindered` says that the vehicle is not flying its own leg.
    pub fn review(&mut self, situation: &Situation, is_hindered: bool) {
        let now = situation.now();
        let horizon = situation.horizon();
        // A vehicle that is pressed against a wall may lack a leg for a moment, and is no less stuck for that.
        let Some(goal) = &situation.goal else {
            let is_settled = now - self.had_goal_at > horizon;
            if is_settled {
                self.goal = None;
            }
            if is_settled && !is_hindered {
                self.escalated_at = 0.0;
            }
            return;
        };
        let task = Some(goal.destination.kind);
        let left = goal.stop.leg.length_from(now);
        if self.goal != task {
            *self = Self {
                goal: task,
                least_left: left,
                since: now,
                has_landed: self.has_landed,
                ..Self::default()
            };
        }
        self.had_goal_at = now;
        self.is_stuck = is_hindered;
        if left < self.least_left - situation.separation() / 2.0 {
            self.least_left = left;
            self.since = now;
        }
        let chance = draw(situation.rank.agent as u64, &[self.escalations.into()]);
        if is_hindered
            && now - self.since
                > PATIENCE * horizon * (1.0 + chance) * f64::from(self.escalations + 1)
        {
            self.escalated_at = now;
            self.since = now;
            self.least_left = left;
            self.escalations += 1;
        }
    }
}
