//! The vehicle that must give way chooses a manoeuvre for each conflict that it sees within its horizon.

use super::conflict::ConflictDetector;
use super::manoeuvre::Manoeuvre;
use super::min_height;
use super::situation::{Posture, Situation};
use crate::agent::tracker;
use crate::mission::{AgentNo, FOR_EVER, StopKind, Timing, reached};
use crate::motion::Piece;

/// While a conflict lasts, a vehicle replans after this many seconds or this many steps, whichever is longer.
const REPLAN_SECONDS: f64 = 0.7;
const REPLAN_STEPS: f64 = 2.0;

/// A resting vehicle makes room once a conflict has lasted for this many of those intervals.
const RELUCTANCE: f64 = 1.5;

/// A vehicle steps aside when the conflict is this share of the horizon away, besides the time that it needs to stop.
const URGENT_SHARE: f64 = 0.3;

/// A conflict that takes less than this share of the spacing is left to the safety filter, if it cannot be passed.
const SLIGHT_SHARE: f64 = 0.12;

#[derive(Default)]
pub(super) struct GivingWay {
    /// This is the manoeuvre being flown, with the stop that it was planned for.
    manoeuvre: Option<(Manoeuvre, Option<StopKind>)>,
    next_replan: f64,
    /// The vehicle's own path is in conflict with this one's.
    yields_to: Option<AgentNo>,
    /// That conflict began at this time.
    conflict_since: f64,
}

impl GivingWay {
    pub fn manoeuvre(&self) -> Option<&Manoeuvre> {
        self.manoeuvre.as_ref().map(|(manoeuvre, _)| manoeuvre)
    }

    /// Call this when the vehicle makes for another place, since its manoeuvre leads to the old one.
    pub fn redirect(&mut self) {
        self.manoeuvre.take_if(|(manoeuvre, _)| !manoeuvre.is_leaving_zone());
        self.next_replan = 0.0;
    }

    /// Returns the vehicle that it has stepped aside for.
    pub fn waits_for(&self) -> Option<AgentNo> {
        self.yields_to.filter(|_| self.manoeuvre().is_some_and(Manoeuvre::is_wait))
    }

    /// `own_path` is what the vehicle would fly with no other about.
    pub fn review(&mut self, situation: &Situation, own_path: &[Piece]) {
        let task = situation.goal.as_ref().map(|goal| goal.destination.kind);
        if self.yields_to.take().is_none() {
            self.conflict_since = situation.now();
        }
        let old = self.manoeuvre.take().filter(|(old, was_for)| {
            !old.is_over(situation) && (*was_for == task || old.is_wait())
        });
        let old = old.and_then(|(old, _)| {
            let has_deviated =
                tracker::has_deviated(&old.stop, &situation.planner, situation.estimate);
            if has_deviated { old.replanned(situation) } else { Some(old) }
        });
        let new = match situation.airspace().forbidding(situation.position()) {
            Some(_) => {
                old.filter(Manoeuvre::is_leaving_zone).or_else(|| Manoeuvre::leave_zone(situation))
            }
            // One with nowhere to go would only drift back in.
            None if old.as_ref().is_some_and(Manoeuvre::is_leaving_zone) && task.is_none() => old,
            None if situation.rank.is_fixed => None,
            None if min_height::must_climb(situation) => {
                old.filter(Manoeuvre::is_leaving_zone).or_else(|| Manoeuvre::leave_zone(situation))
            }
            None => self.give_way(situation, own_path, old.filter(|old| !old.is_leaving_zone())),
        };
        self.next_replan = self.next_replan.min(situation.now() + replan_interval(situation));
        self.manoeuvre = new.map(|manoeuvre| (manoeuvre, task));
    }

    /// Returns `None` if the vehicle's own path is free, or is the best that there is.
    fn give_way(
        &mut self,
        situation: &Situation,
        own_path: &[Piece],
        old: Option<Manoeuvre>,
    ) -> Option<Manoeuvre> {
        let now = situation.now();
        let detector = ConflictDetector::of(situation);
        let until = match &situation.goal {
            Some(goal) if goal.destination.kind != StopKind::Home => goal.stop.end,
            _ => FOR_EVER,
        };
        let Some(conflict) = detector.conflict(own_path, until, 0.0) else {
            // With no leg to go back to, it would drift on.
            return old.filter(|old| situation.goal.is_none() && now < old.stop.start);
        };
        self.yields_to = Some(conflict.with);
        // The other may only just have heard of it, and be about to go around.
        if situation.posture != Posture::Flying
            && now < self.conflict_since + RELUCTANCE * replan_interval(situation)
        {
            return None;
        }
        let is_free = old.as_ref().is_some_and(|old| old.is_free(&detector));
        let is_waiting = old.as_ref().is_some_and(Manoeuvre::is_wait);
        if (is_free && !is_waiting) || !reached(now, self.next_replan) {
            return old;
        }
        self.next_replan = f64::INFINITY;
        if let Some(pass) = Manoeuvre::past(conflict, own_path, &detector) {
            return Some(pass);
        }
        let is_blocked = detector.stationary_only().conflict(own_path, until, 0.0).is_some();
        let around = is_blocked.then(|| Manoeuvre::around_stationary(&detector)).flatten();
        // Stationary vehicles are now avoided as well as they can be, so only the moving ones are left.
        let moving = detector.moving_only();
        let path = around.as_ref().map_or(own_path, |around| around.stop.leg.pieces());
        let Some(conflict) = moving.conflict(path, until, 0.0) else { return around };
        let is_urgent =
            conflict.begins_in < URGENT_SHARE * situation.horizon() + situation.stopping_time();
        // Stopping would miss an appointment. If only the stopping segments meet, the safety filter is enough.
        let is_slight = situation.goal.as_ref().is_some_and(|goal| {
            conflict.depth <= SLIGHT_SHARE
                || (goal.destination.timing == Timing::At && conflict.nearest >= conflict.spacing)
        });
        if !is_waiting && (!is_urgent || is_slight) {
            return around;
        }
        if is_free {
            return old;
        }
        Manoeuvre::aside(conflict, &detector).or(around)
    }
}

fn replan_interval(situation: &Situation) -> f64 {
    REPLAN_SECONDS.max(REPLAN_STEPS * situation.step())
}
