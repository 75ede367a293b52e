//! Random missions among zones and with a separation, which the world must find no fault with.
//!
//! `scripts/clear-missions.sh FIRST COUNT` runs any seeds, and so replays a failure.

mod missions;

use missions::{parsed, random_mission};

use super::hold_for_seeds;
use crate::Simulate;
use crate::world::clearance_warnings;

#[test]
fn no_zone_is_entered_and_no_separation_is_lost() {
    hold_for_seeds("clear-missions", 8, |seed| {
        let scenario = parsed(&random_mission(seed));
        assert_eq!(clearance_warnings(&scenario.mission), [""; 0]);
        let flown = scenario.simulate().unwrap();
        let stray =
            flown.agents.iter().find(|agent| agent.home.is_some_and(|it| it.arrival.is_none()));
        let breach = flown.safety.as_ref().unwrap().breaches.first();
        breach.map(|it| format!("{it:?}")).or(stray.map(|it| format!("{} never got home", it.id)))
    });
}
