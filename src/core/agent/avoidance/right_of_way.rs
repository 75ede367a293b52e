//! The most urgent vehicle has the right of way, until one that makes no progress escalates and takes it.
//!
//! So a vehicle with nowhere to step aside to, as in a blind alley, has the others make way instead.

use super::situation::{NextStop, Situation};
use crate::intent::Rank;
use crate::mission::{FOR_EVER, StopKind, TaskNo, Timing, draw};

/// Vehicles with no stop to make are due at these times, so one that is moving aside outranks one that is idle.
const MOVING_ASIDE: f64 = 2.0 * FOR_EVER;
const IDLE: f64 = 3.0 * FOR_EVER;

/// A vehicle first escalates after this many horizons without progress, plus up to as many again at random.
const PATIENCE: f64 = 1.0;

/// A vehicle goes back to its own rank after this many horizons with no one in its way, or waiting for it.
const CLEAR_RUN: f64 = 2.0;

/// Time spent waiting for others that are getting on counts for this share.
const WAITING_SHARE: f64 = 0.1;

/// A booking is imminent when the vehicle has less than this many horizons to spare. One that is not yet so is early
/// within this many separations of its site.
const IMMINENT: f64 = 3.0;
const EARLY_SEPARATIONS: f64 = 4.0;

/// A vehicle that must leave a zone ranks as if it had escalated at this time, and so goes before all others.
pub(super) const ESCAPING: f64 = 3.0 * FOR_EVER;

/// A booking cannot be made up for, so it changes the vehicle's rank as it nears.
enum Booking {
    /// It starts at this time. The vehicle goes before all that have escalated, and before later bookings.
    Imminent(f64),
    /// The vehicle is only waiting for it, and so makes room.
    Early,
}

/// What keeps a vehicle from flying its own leg.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Hindrance {
    None,
    /// It waits its turn, which is coming.
    Waiting,
    Blocked,
}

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
    /// Nor was it merely waiting its turn.
    is_blocked: bool,
    escalated_at: f64,
    /// It was last held up at this time, or kept another waiting.
    contended_at: f64,
    /// It has changed its stop while held up, and was due at the old one by this time. Were its rank to change with
    /// each auction, no one's turn would ever come.
    was_due: Option<f64>,
    due: f64,
    /// It has been home, and is on its way there again only because it made room.
    pub has_landed: bool,
}

impl RightOfWay {
    pub fn rank(&self, situation: &Situation, is_moving_aside: bool) -> Rank {
        let goal = situation.goal.as_ref();
        let due = match goal {
            Some(goal) if !self.has_landed => {
                let has_switched = self.is_stuck && self.goal != Some(goal.destination.kind);
                let kept = if has_switched { Some(self.due) } else { self.was_due };
                goal.destination.arrival().min(kept.unwrap_or(f64::INFINITY))
            }
            None if !is_moving_aside => IDLE,
            _ => MOVING_ASIDE,
        };
        // A vehicle that has reached its goal loses its escalation.
        let is_going = goal.is_some() || is_moving_aside || self.is_stuck;
        let (escalated_at, due) = match goal.and_then(|goal| booking(goal, situation)) {
            _ if situation.airspace().forbidding(situation.position()).is_some() => (ESCAPING, due),
            Some(Booking::Imminent(start)) => (2.0 * FOR_EVER - start, due),
            Some(Booking::Early) => (0.0, MOVING_ASIDE),
            None => (if is_going { self.escalated_at } else { 0.0 }, due),
        };
        Rank { escalated_at, due, ..situation.rank }
    }

    pub fn escalate(&mut self, now: f64) {
        self.escalated_at = now;
        self.contended_at = now;
    }

    /// Returns whether taking the right of way has done it no good.
    pub fn is_at_a_loss(&self) -> bool {
        self.escalations > 1
    }

    /// Returns the task that it is at a loss to reach, and starts afresh.
    pub fn take_hopeless_task(&mut self) -> Option<TaskNo> {
        let task = self.goal?.task().filter(|_| self.is_blocked && self.is_at_a_loss())?;
        self.escalations = 0;
        Some(task)
    }

    /// Call it once a step.
    pub fn review(&mut self, situation: &Situation, hindrance: Hindrance) {
        let is_hindered = hindrance != Hindrance::None;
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
        if self.goal != task && self.is_stuck && self.goal.is_some() {
            self.goal = task;
            self.least_left = left;
            self.was_due = Some(self.due);
        } else if self.goal != task {
            *self = Self {
                goal: task,
                least_left: left,
                since: now,
                has_landed: self.has_landed,
                ..Self::default()
            };
        }
        let last_step = std::mem::replace(&mut self.had_goal_at, now);
        self.is_stuck = is_hindered && !situation.rank.is_fixed;
        self.is_blocked = self.is_stuck && hindrance == Hindrance::Blocked;
        self.due = situation.rank.due;
        if is_hindered || situation.obstacles.iter().any(|it| it.waits_for(situation.rank.agent)) {
            self.contended_at = now;
        }
        if now - self.contended_at > CLEAR_RUN * horizon {
            self.escalated_at = 0.0;
            self.was_due = None;
        }
        if left < self.least_left - situation.separation() / 2.0 {
            self.least_left = left;
            self.since = now;
        }
        if hindrance == Hindrance::Waiting {
            self.least_left = left;
            self.since = now.min(self.since + (1.0 - WAITING_SHARE) * (now - last_step));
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

/// Returns `None` for a vehicle that has no booking, or has a long way to go and time to spare for it.
fn booking(goal: &NextStop, situation: &Situation) -> Option<Booking> {
    let start = (goal.destination.timing == Timing::At).then_some(goal.stop.start)?;
    let left = goal.stop.leg.length_from(situation.now());
    let limits = situation.planner.limits;
    let needed = left / limits.speed + 2.0 * (left / limits.acceleration).sqrt();
    if start - situation.now() - needed < IMMINENT * situation.horizon() {
        return Some(Booking::Imminent(start));
    }
    (left < EARLY_SEPARATIONS * situation.separation()).then_some(Booking::Early)
}
