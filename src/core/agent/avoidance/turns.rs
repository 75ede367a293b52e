//! Vehicles take turns where only one fits: at a site, and in a lane that is too narrow to pass in.
//!
//! One whose turn has not come waits at a refuge, off the ways of those that it waits for. If it is in their way until
//! it gets there, it is *making room*, and inherits their right of way. They then wait for it, or back up.

use std::collections::BTreeMap;

use super::geometry::segment_distance;
use super::refuge::{Claim, Refuge, Search};
use super::site;
use super::situation::Situation;
use super::traffic::Obstacle;
use crate::intent::{Meeting, Rank, Way};
use crate::mission::{AgentNo, FOR_EVER, StopKind};
use crate::motion::Piece;

/// A vehicle waits for this many seconds or steps after its cause is gone, since intents come late.
const LINGER_SECONDS: f64 = 1.0;
const LINGER_STEPS: f64 = 2.0;

/// One that is making room ranks as if it had escalated this many seconds after those that it makes room for.
const INHERITANCE: f64 = 1e-3;

/// A vehicle that stands in a lane leaves this many horizons before another comes. One that is on its way home keeps
/// out for longer, or it would land only to leave again.
const RESTING_HORIZONS: f64 = 8.0;
const HOMING_HORIZONS: f64 = 10.0;

/// A search that found no refuge is repeated after this share of the horizon.
const RETRY_SHARE: f64 = 0.4;

/// The vehicle looks for a lane at this many points of its path, up to the horizon.
const LOOKS_AHEAD: u32 = 5;

#[derive(Default)]
pub(super) struct Turns {
    pub wait: Option<Wait>,
    /// This vehicle holds it up, now or further on.
    pub waits_for: Option<AgentNo>,
    /// It has failed to get past these to a refuge, and does not try again until it escalates.
    immovable: Vec<AgentNo>,
    next_search: f64,
}

pub(super) struct Wait {
    pub refuge: Refuge,
    /// These are the vehicles that it waits for, and when each last gave it cause.
    awaited: BTreeMap<AgentNo, f64>,
    /// While it is making room, it has escalated at this time.
    inherited: Option<f64>,
    /// It expects to reach its stop no sooner than this.
    release: f64,
    /// The rest of its leg to the refuge was this long at this time.
    progress: (f64, f64),
}

/// What the vehicle did at the last step.
#[derive(Clone, Copy)]
pub(super) struct LastStep {
    pub was_parked: bool,
    pub blocked_by: Option<AgentNo>,
}

pub(super) enum Outcome {
    Unchanged,
    /// It has a new refuge, or has left one.
    Redirected,
    /// It must make room, and has nowhere to go.
    Cornered,
}

/// A reason to wait for another vehicle.
struct Cause<'a> {
    other: &'a Obstacle<'a>,
    /// The vehicle is so near the site or the lane that it must act.
    is_due: bool,
    /// The other is pressing against it.
    is_pressing: bool,
    release: f64,
}

impl Turns {
    /// Call it once a step. `pieces` are what the vehicle would fly if it had no one to wait for.
    pub fn review(&mut self, situation: &Situation, pieces: &[Piece], last: LastStep) -> Outcome {
        let now = situation.now();
        let is_free = !situation.rank.is_fixed
            && situation.airspace().forbidding(situation.position()).is_none();
        let causes = if is_free { self.causes(situation, pieces, last) } else { Vec::new() };
        self.waits_for = causes.iter().find(|it| !it.is_pressing).map(|it| it.other.rank.agent);
        let old = self.wait.take().filter(|_| is_free);
        let was_waiting = old.is_some();
        let mut awaited = old.as_ref().map(|it| it.still_awaited(situation)).unwrap_or_default();
        let due = || causes.iter().filter(|it| it.is_due || was_waiting);
        awaited.extend(due().map(|it| (it.other.rank.agent, now)));
        let others = situation.obstacles.iter().filter(|it| awaited.contains_key(&it.rank.agent));
        let claims = Vec::from_iter(others.map(Claim::of));
        if claims.is_empty() {
            // With no leg to go back to, it would drift on.
            self.wait = old.filter(|it| situation.goal.is_none() && !it.refuge.is_reached(now));
            self.wait.iter_mut().for_each(|it| it.inherited = None);
            let has_left = was_waiting && self.wait.is_none();
            return if has_left { Outcome::Redirected } else { Outcome::Unchanged };
        }
        let first =
            claims.iter().map(|it| it.other.rank).reduce(|a, b| if a.outranks(&b) { a } else { b });
        self.waits_for = first.map(|rank| rank.agent);
        let release = due().map(|it| it.release).fold(now, f64::max);
        let is_pressed = due().any(|it| it.is_pressing);
        let mut old = old.and_then(|old| old.followed(situation, &claims));
        let is_kept =
            old.as_mut().is_some_and(|it| self.keeps(it, situation, &claims, is_pressed, last));
        let may_search = !is_kept && now >= self.next_search;
        let search = Search::new(situation, &claims, &self.immovable, is_pressed);
        let Some(refuge) = may_search.then(|| search.best()).flatten() else {
            let is_cornered = may_search && claims.iter().any(|it| !it.other.rank.is_fixed);
            self.wait = old.filter(|_| !is_cornered).map(|old| Wait { awaited, release, ..old });
            if may_search {
                self.next_search = now + RETRY_SHARE * situation.horizon();
                self.immovable.clear();
            }
            return if is_cornered { Outcome::Cornered } else { Outcome::Unchanged };
        };
        self.next_search = now + linger_time(situation);
        let inherited = is_in_the_way(&refuge, situation, &claims).then(|| inheritance(&claims));
        let progress = (refuge.goal.stop.leg.length_from(now), now);
        self.wait = Some(Wait { refuge, awaited, inherited, release, progress });
        Outcome::Redirected
    }

    /// Returns whether the refuge will still do. If the vehicle cannot get there, it notes who is in the way.
    fn keeps(
        &mut self,
        wait: &mut Wait,
        situation: &Situation,
        claims: &[Claim],
        is_pressed: bool,
        last: LastStep,
    ) -> bool {
        let now = situation.now();
        // One that is backing up for this vehicle announces no more than that, and not the way that it will need.
        let binding = claims.iter().filter(|it| {
            !(wait.is_making_room() && it.other.is_making_room_for(situation.rank.agent))
        });
        if !wait.refuge.is_valid(situation, binding, wait.rank(situation.rank)) {
            return false;
        }
        if wait.refuge.is_reached(now) {
            return !is_pressed;
        }
        let refuses = |other: &&Obstacle| {
            let has_overruled = wait.inherited.is_some_and(|own| other.rank.escalated_at > own);
            other.rank.is_fixed || (has_overruled && !other.is_making_room())
        };
        let is_stuck = now - wait.progress.1 > situation.horizon();
        let blocker = situation.obstacles.iter().find(|it| Some(it.rank.agent) == last.blocked_by);
        let immovable = blocker.filter(|it| is_stuck || refuses(it));
        self.immovable.extend(immovable.map(|it| it.rank.agent));
        self.immovable.dedup();
        immovable.is_none() && !is_stuck
    }

    fn causes<'a>(
        &self,
        situation: &'a Situation,
        pieces: &[Piece],
        last: LastStep,
    ) -> Vec<Cause<'a>> {
        let own_way = std::cell::LazyCell::new(|| way_to_stop(situation, pieces));
        let cause = |other: &'a Obstacle<'a>| {
            let outranks = other.rank.outranks(&situation.rank);
            let plain = Cause { other, is_due: true, is_pressing: false, release: situation.now() };
            let presses =
                other.intent.is_some_and(|it| it.blocked_by == Some(situation.rank.agent));
            if presses && !other.rank.is_fixed && (outranks || last.was_parked) {
                return Some(Cause { is_pressing: true, ..plain });
            }
            let meets = outranks
                && !situation.airspace().is_open()
                && meets_in_lane(situation, &own_way, other);
            let is_due = meets && is_lane_ahead(situation, pieces, other);
            match site::taken_until(situation, other) {
                Some(release) => {
                    Some(Cause { is_due: is_due || site::is_near(situation), release, ..plain })
                }
                None => meets.then_some(Cause { is_due, ..plain }),
            }
        };
        situation.obstacles.iter().filter_map(cause).collect()
    }
}

impl Wait {
    pub fn is_making_room(&self) -> bool {
        self.inherited.is_some()
    }

    pub fn awaited(&self) -> impl Iterator<Item = AgentNo> {
        self.awaited.keys().copied()
    }

    pub fn rank(&self, own: Rank) -> Rank {
        Rank { escalated_at: own.escalated_at.max(self.inherited.unwrap_or(0.0)), ..own }
    }

    /// Returns whether the wait will end by itself, as those that it is for are moving or at work.
    pub fn will_end(&self, situation: &Situation) -> bool {
        let is_busy = |other: &Obstacle| {
            let is_moving = other.observation.state.velocity.norm() * situation.horizon()
                > situation.separation();
            is_moving || (other.rank.is_fixed && self.release < FOR_EVER)
        };
        let mut others = situation.obstacles.iter();
        self.is_making_room()
            || others.any(|it| self.awaited.contains_key(&it.rank.agent) && is_busy(it))
    }

    /// Returns the way to announce. One that only waits keeps its claim to the `onward` way, and so its turn.
    pub fn way(&self, to_refuge: Way, onward: &Way, arrival: f64) -> Way {
        if self.is_making_room() || self.release >= FOR_EVER {
            return to_refuge;
        }
        to_refuge.followed_by(onward, self.release - arrival)
    }

    fn still_awaited(&self, situation: &Situation) -> BTreeMap<AgentNo, f64> {
        let now = situation.now();
        let renewed = |(&agent, &time)| (agent, if self.is_making_room() { now } else { time });
        let all = self.awaited.iter().map(renewed);
        all.filter(|(_, time)| now - time < linger_time(situation)).collect()
    }

    /// Brings the leg to the refuge up to date, and with it the progress and the rank.
    fn followed(self, situation: &Situation, claims: &[Claim]) -> Option<Self> {
        let now = situation.now();
        let refuge = self.refuge.followed(situation)?;
        let left = refuge.goal.stop.leg.length_from(now);
        let has_progressed =
            refuge.is_reached(now) || left < self.progress.0 - situation.separation() / 4.0;
        let progress = if has_progressed { (left, now) } else { self.progress };
        let is_pushing = self.inherited.is_some()
            && !refuge.is_reached(now)
            && claims.iter().any(|it| it.other.is_making_room_for(situation.rank.agent));
        let inherited = (is_pushing || is_in_the_way(&refuge, situation, claims))
            .then(|| self.inherited.unwrap_or_else(|| inheritance(claims)));
        Some(Self { refuge, progress, inherited, ..self })
    }
}

fn linger_time(situation: &Situation) -> f64 {
    LINGER_SECONDS.max(LINGER_STEPS * situation.step())
}

fn inheritance(claims: &[Claim]) -> f64 {
    claims.iter().map(|it| it.other.rank.escalated_at).fold(0.0, f64::max) + INHERITANCE
}

/// Returns whether the vehicle is on the way of one that it waits for, or must cross it, to reach the refuge.
fn is_in_the_way(refuge: &Refuge, situation: &Situation, claims: &[Claim]) -> bool {
    if refuge.is_reached(situation.now()) {
        return false;
    }
    let own = situation.way_along(refuge.goal.stop.leg.pieces(), FOR_EVER);
    claims.iter().any(|Claim { other, way, .. }| {
        let spacing = situation.safe_spacing(other);
        let is_near = |line| way.lines().any(|theirs| segment_distance(line, theirs) < spacing);
        own.lines().any(is_near)
    })
}

/// Returns the vehicle's way until its work there is over. With no work to do, it stays for a while.
fn way_to_stop(situation: &Situation, pieces: &[Piece]) -> Way {
    let horizon = situation.horizon();
    match &situation.goal {
        Some(goal) if goal.destination.kind == StopKind::Home => {
            situation.way_along(pieces, goal.stop.end).resting(HOMING_HORIZONS * horizon)
        }
        Some(goal) => situation.way_along(pieces, goal.stop.end),
        None => situation.way_along(&[], FOR_EVER).resting(RESTING_HORIZONS * horizon),
    }
}

/// Returns whether the two would meet where there is no room to pass.
fn meets_in_lane(situation: &Situation, own: &Way, other: &Obstacle) -> bool {
    let Some(intent) = other.intent else { return false };
    let spacing = situation.safe_spacing(other);
    // Two that are already near need only come no nearer.
    let present = (intent.observation.state.position - situation.position()).norm();
    let is_beside = situation.goal.is_none() && situation.is_neighbour(other);
    let near = if is_beside { situation.resting_spacing() } else { spacing }.min(0.95 * present);
    let theirs = intent.outline();
    let mut meetings = own.meetings(&theirs, near);
    meetings.any(|Meeting { at, heading }| situation.is_narrow(at, heading, spacing))
}

/// Returns whether the vehicle is in a lane, or will be within the horizon.
fn is_lane_ahead(situation: &Situation, pieces: &[Piece], other: &Obstacle) -> bool {
    let spacing = situation.safe_spacing(other);
    let is_in_lane = |look: u32| {
        let time = situation.now() + situation.horizon() * f64::from(look) / f64::from(LOOKS_AHEAD);
        let then = situation.state_on(pieces, time);
        // One that stands still does so where the two would meet.
        let heading = then.velocity.try_normalize(0.0);
        heading.map_or(look == LOOKS_AHEAD, |it| situation.is_narrow(then.position, it, spacing))
    };
    situation.goal.is_none() || (0..=LOOKS_AHEAD).any(is_in_lane)
}
