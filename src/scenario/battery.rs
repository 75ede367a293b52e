//! Checks an agent's `battery` or `endurance`.

use gcaa_core::Error;
use gcaa_core::mission::Battery;

use super::check::{self, non_negative, optional, positive};
use super::schema::{AgentEntry, BatteryEntry, required};
use crate::errors::Locate;

/// The reserve is this share of the capacity, unless one is given.
const USUAL_RESERVE: f64 = 0.2;

pub(super) fn battery(entry: &AgentEntry) -> Result<Option<Battery>, Error> {
    match (&entry.battery, optional("endurance", entry.endurance, positive)?) {
        (Some(_), Some(_)) => bail_at!("endurance", "give either endurance or battery"),
        (Some(battery), None) => in_full(battery).map(Some).under("battery"),
        (None, Some(seconds)) => {
            let capacity = Some(check::time("endurance", seconds)?);
            in_full(&BatteryEntry { capacity, per_second: Some(1.0), ..Default::default() })
                .map(Some)
        }
        (None, None) => Ok(None),
    }
}

fn in_full(entry: &BatteryEntry) -> Result<Battery, Error> {
    let capacity = positive("capacity", required("capacity", entry.capacity)?)?;
    let charge = non_negative("charge", entry.charge.unwrap_or(capacity))?;
    if charge > capacity {
        bail_at!(
            "charge",
            "{charge} is more than the capacity, {capacity}; both are energies, and not percentages"
        );
    }
    let reserve = non_negative("reserve", entry.reserve.unwrap_or(USUAL_RESERVE * capacity))?;
    if reserve >= capacity {
        bail_at!(
            "reserve",
            "{reserve} leaves nothing of the capacity, {capacity}; both are energies, and not percentages"
        );
    }
    Ok(Battery {
        capacity,
        charge,
        reserve,
        per_second: non_negative("per_second", entry.per_second.unwrap_or(0.0))?,
        per_distance: non_negative("per_distance", entry.per_distance.unwrap_or(0.0))?,
    })
}
