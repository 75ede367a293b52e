//! A vehicle that keeps another waiting hurries to its stop. If it is booked for later, it waits there instead.

use super::situation::{NextStop, Situation};
use super::traffic::Obstacle;
use super::{holding_point, site};
use crate::mission::{Destination, Goal, StopKind, Timing, Vec3};
use crate::motion::Stop;

/// A second costs this many times the task's reward, spread over the time that the waiting vehicle has left. If that
/// takes too much effort, the next price is tried.
const PRICES: [f64; 3] = [2.0, 0.5, 0.125];

/// A vehicle spends at most this share of its reward on hurrying.
const MAX_REWARD_SHARE: f64 = 0.2;

/// On its way home it puts this many times the usual price on a second.
const HOMEWARD_PACE: f64 = 40.0;

#[derive(Default)]
pub(super) struct Hurry {
    /// It hurries to this stop, for a vehicle that is due at this time.
    urged: Option<(StopKind, f64)>,
    /// This leg needs no more hurrying.
    planned: Option<Stop>,
}

impl Hurry {
    /// Returns a quicker leg to the vehicle's stop, if it should take one.
    pub fn review(&mut self, situation: &Situation, is_waiting: bool) -> Option<Stop> {
        let is_under_way = |goal: &&NextStop| {
            !situation.rank.is_fixed
                && !goal.stop.kind.is_pass()
                && (goal.destination.timing != Timing::At || !is_waiting)
                && goal.stop.leg.length_from(situation.now()) > situation.separation()
        };
        let Some(goal) = situation.goal.as_ref().filter(is_under_way) else {
            self.urged = None;
            return None;
        };
        let kind = goal.destination.kind;
        let waiting =
            situation.obstacles.iter().filter(|other| is_kept_waiting(other, goal, situation));
        let old = self.urged.filter(|old| old.0 == kind).map(|old| old.1);
        let due = waiting.map(|it| it.rank.due).chain(old).reduce(f64::min);
        self.urged = due.map(|due| (kind, due));
        if old == due && self.planned.as_ref() == Some(&goal.stop) {
            return None;
        }
        let quicker = quicker(goal, due?, situation);
        self.planned = Some(quicker.as_ref().unwrap_or(&goal.stop).clone());
        quicker
    }
}

fn is_kept_waiting(other: &Obstacle, goal: &NextStop, situation: &Situation) -> bool {
    let Some(intent) = other.intent else { return false };
    let agent = Some(situation.rank.agent);
    let is_held_up = intent.waits_for == agent
        || (intent.blocked_by == agent && situation.rank.outranks(&other.rank));
    // Coming early for a booking frees the site no sooner.
    let wants_site = |theirs| {
        let own = holding_point::at_goal(situation, goal);
        site::overlap(&own, &theirs, situation.safe_spacing(other))
    };
    is_held_up
        && !(goal.destination.timing == Timing::At && intent.holding_point.is_some_and(wants_site))
}

fn quicker(goal: &NextStop, due: f64, situation: &Situation) -> Option<Stop> {
    let NextStop { destination, stop, .. } = goal;
    let planner = &situation.planner;
    let now = situation.now();
    if destination.kind == StopKind::Home {
        return planner.hurried(destination, HOMEWARD_PACE * destination.time_weight(), stop.start);
    }
    let left = (due.min(destination.deadline) - now).max(situation.horizon());
    let mut legs = PRICES.into_iter().filter_map(|price| {
        let urgency = price * destination.reward / left;
        match destination.timing {
            Timing::At => early_for_booking(goal, urgency, situation),
            Timing::By { .. } => planner.hurried(destination, urgency, stop.start),
        }
    });
    let most = stop.cost_from(now, destination) + MAX_REWARD_SHARE * destination.reward;
    legs.find(|leg| leg.cost_from(now, destination) <= most)
}

/// Work that is done in motion needs a run-up, so the vehicle waits short of that.
fn early_for_booking(goal: &NextStop, urgency: f64, situation: &Situation) -> Option<Stop> {
    let NextStop { destination, stop, .. } = goal;
    let at_rest = Goal::Point { velocity: Vec3::zeros() };
    let run_up = stop.start - situation.horizon();
    let position = if destination.goal == at_rest {
        destination.position
    } else {
        stop.leg.at(run_up)?.position
    };
    let nearby = Destination {
        position,
        goal: at_rest,
        earliest: 0.0,
        service_time: 0.0,
        deadline: run_up,
        timing: Timing::By { time_weight: urgency },
        ..*destination
    };
    let first = situation.planner.direct(&nearby)?;
    let last = situation.planner.after(&first).stop_at(destination, stop.start)?;
    let leg = first.leg.pieces().iter().chain(last.leg.pieces()).copied().collect();
    Some(Stop { leg, ..last })
}
