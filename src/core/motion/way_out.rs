//! The leg by which a vehicle leaves a zone that it is in, or climbs back to the minimum height.

use std::sync::Arc;

use super::closures::STEPS_TO_LEAVE;
use super::{Planner, Stop};
use crate::mission::{Home, HomeTerms, Rules, Vec3};

impl Planner<'_> {
    /// `rest` is where the vehicle could stop. One that is only too low takes `leisure` seconds.
    pub(crate) fn way_out(&self, rest: Vec3, leisure: f64) -> Option<Stop> {
        let airspace = &self.rules.airspace;
        let here = self.state.position;
        // One that is already on its way through does best to carry on.
        let exit = match airspace.forbidding(rest) {
            Some(_) => airspace.nearest_exit(rest)?,
            None => airspace.lifted(rest),
        };
        let exit = Home { position: exit, by: None }.destination(HomeTerms::default());
        let is_inside = airspace.forbidding(here).is_some();
        let time = if is_inside { STEPS_TO_LEAVE * self.rules.step } else { leisure };
        let among = |airspace| {
            let rules = Rules { airspace, ..self.rules.clone() };
            let planner = Planner { rules: &rules, ..*self };
            planner.stop_at(&exit, self.now + time).or_else(|| planner.direct(&exit))
        };
        // It crosses another zone only if that is the one way out.
        let through_any = || is_inside.then(|| among(Arc::new(airspace.with(Vec::new()))))?;
        among(airspace.apart_from(here)).or_else(through_any)
    }
}
