//! Checks `[[stations]]`.

use gcaa_core::Error;
use gcaa_core::mission::{Geodetic, MAX_AGENTS, MAX_STATIONS, Recharge, Station};

use super::check::{self, Ids, optional, positive};
use super::schema::{StationEntry, required};
use crate::errors::{Locate, each_item};

pub(super) fn stations(
    entries: &[StationEntry],
    origin: Option<Geodetic>,
) -> Result<Vec<Station>, Error> {
    check::at_most("stations", entries.len(), MAX_STATIONS)?;
    let mut ids = Ids::new("station");
    let stations = each_item(entries, |entry| {
        let id = check::identifier("id", required("id", entry.id.as_deref())?)?;
        ids.add(&id)?;
        station(id.clone(), entry, origin).map_err(|error| error.about("station", &id))
    });
    stations.under("stations")
}

fn station(id: String, entry: &StationEntry, origin: Option<Geodetic>) -> Result<Station, Error> {
    let position =
        check::position(entry.position.as_deref(), [entry.lat, entry.lon, entry.alt], origin)?;
    let rate = optional("charge_rate", entry.charge_rate, positive)?;
    let swap = optional("swap_time", entry.swap_time, check::time)?;
    if rate.is_some() && swap.is_some() {
        bail_at!(
            "swap_time",
            "give either charge_rate or swap_time; for both, put two stations at one place"
        );
    }
    let recharge = rate.map(Recharge::Rate).or(swap.map(Recharge::Swap));
    let slots =
        entry.slots.map(|slots| check::count("slots", slots, 1..=MAX_AGENTS as u32)).transpose()?;
    Ok(Station { id, position, recharge, has_supplies: entry.supplies.unwrap_or(false), slots })
}
