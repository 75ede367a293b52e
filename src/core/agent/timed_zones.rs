//! Decides at each tick which timed zones are in force for this vehicle.
//!
//! The planner knows when each zone stands, and plans around that. Avoidance knows only the zones in force. A zone
//! comes into force shortly before it begins, or sooner for a vehicle that is in it and has no plan to be out in time.
//! Avoidance then takes that vehicle out.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Agent;
use super::estimator::Estimate;
use crate::airspace::ZoneNo;
use crate::mission::reached;
use crate::motion::{Closures, Planner, Stop};

/// A vehicle in a zone that is yet to close seeks its way out at least once in this many steps.
const MAX_STEPS_UNCHECKED: f64 = 20.0;

/// It does so again when this share of its spare time has passed, in which it cannot have gone too deep.
const SHARE_UNCHECKED: f64 = 0.25;

#[derive(Default)]
pub(super) struct EarlyClosures {
    /// These zones stay in force until they end, although they may not have begun.
    closed: BTreeSet<ZoneNo>,
    next_check: BTreeMap<ZoneNo, f64>,
}

impl Agent {
    /// Returns whether the zones in force have changed.
    pub(super) fn follow_timetable(&mut self, now: f64, estimate: &Estimate) -> bool {
        let briefing = &self.briefing;
        let planner = Planner::new(&briefing.spec, &briefing.rules, estimate.state, now);
        let Some(closures) = Closures::of(&planner).map(Closures::with_grace) else { return false };
        let leg = self.course.in_flight(now).filter(|_| !estimate.was_evading);
        let in_force = self.early_closures.in_force(&closures, &planner, leg);
        let zones = in_force.iter().map(|&zone| closures.timetable.zones()[zone].no);
        let old = briefing.rules.airspace.zones().iter().filter(|zone| zone.is_timed());
        if zones.eq(old.map(|zone| zone.no)) {
            return false;
        }
        self.briefing.rules.airspace = Arc::new(briefing.rules.airspace.in_force(&in_force));
        self.avoidance.forget_manoeuvre();
        true
    }
}

impl EarlyClosures {
    fn in_force(
        &mut self,
        closures: &Closures,
        planner: &Planner,
        leg: Option<&Stop>,
    ) -> Vec<usize> {
        let number = |zone: usize| closures.timetable.zones()[zone].no;
        let has_closed = |zone: usize| reached(planner.now, closures.closed(zone).start);
        for zone in closures.ahead().filter(|&zone| !has_closed(zone)) {
            let zones = self.zones_to_leave(zone, closures, planner, leg);
            self.closed.extend(zones.into_iter().map(number));
        }
        closures.ahead().filter(|&it| has_closed(it) || self.closed.contains(&number(it))).collect()
    }

    /// If the vehicle must start to leave the zone now, returns all the zones that it must get clear of.
    fn zones_to_leave(
        &mut self,
        zone: usize,
        closures: &Closures,
        &Planner { spec, rules, state, now, .. }: &Planner,
        leg: Option<&Stop>,
    ) -> Vec<usize> {
        let no = closures.timetable.zones()[zone].no;
        let (braking, rest) = closures.halt(state);
        let is_due =
            !self.closed.contains(&no) && self.next_check.get(&no).is_none_or(|&it| it <= now);
        let inside =
            [rest, state.position].into_iter().find(|&it| is_due && closures.forbids(zone, it));
        let Some(inside) =
            inside.filter(|_| !leg.is_some_and(|it| closures.is_kept_by(zone, it, state)))
        else {
            return Vec::new();
        };
        let evacuation = closures.evacuation(zone, inside);
        let spare = evacuation.leave_by - now - braking;
        // Meanwhile it may gather speed, which it would then have to lose.
        let ramp = (spec.limits.speed / spec.limits.acceleration).max(0.0);
        let unchecked = (SHARE_UNCHECKED * spare - ramp).min(MAX_STEPS_UNCHECKED * rules.step);
        self.next_check.insert(no, now + unchecked);
        if spare > 0.0 { Vec::new() } else { evacuation.zones }
    }
}
