//! Pictures and tables of missions: one that was recorded, or many that are flown for the purpose.

mod chart;
mod curves;
mod flight;
mod geo_export;
mod map;
mod paths;
pub mod study;
mod style;
mod surveys;
mod table;
mod timeline;
mod zones;

use std::path::{Path, PathBuf};

use anyhow::Result;
pub use flight::Flight;
use gcaa_core::allocation::figure;
use gcaa_sim::world::Snapshot;

/// Writes each flight's maps, timeline, paths and coverage, and the curves of all of them. Returns the files written.
pub fn write_report(mut flights: Vec<Flight>, out: &Path) -> Result<Vec<PathBuf>> {
    let is_ambiguous = (1..flights.len())
        .any(|no| flights[..no].iter().any(|earlier| earlier.name == flights[no].name));
    if is_ambiguous {
        for (no, flight) in flights.iter_mut().enumerate() {
            flight.name = format!("{}-{}", flight.name, no + 1);
        }
    }
    let mut written = Vec::new();
    for flight in &flights {
        let prefix = if flights.len() > 1 { format!("{}-", flight.name) } else { String::new() };
        for view in &flight.views {
            let path =
                out.join(format!("map-{prefix}{}s.svg", figure(view.snapshot.allocation.time())));
            written.push(map::draw(&path, &[vec![(flight, view)]])?);
        }
        if timeline::is_wanted(flight) {
            written.push(timeline::draw(&out.join(format!("{prefix}timeline.svg")), flight)?);
        }
        if let Some(batteries) = curves::batteries(flight) {
            written.push(chart::draw(&out.join(format!("{prefix}batteries.svg")), &[batteries])?);
        }
        if flight.paths.iter().any(|path| !path.is_empty()) {
            let flown = flight.agents().iter().map(|agent| &*agent.id).zip(&flight.paths);
            written.push(paths::write(&out.join(format!("{prefix}paths.geojson")), flown)?);
        }
        if let Some(Snapshot { allocation, origin: Some(origin), .. }) = &flight.last {
            if timeline::is_wanted(flight) {
                written.push(geo_export::write_routes(
                    &out.join(format!("{prefix}routes.geojson")),
                    allocation,
                    *origin,
                )?);
            }
            if !allocation.surveys.is_empty() {
                written.push(geo_export::write_coverage(
                    &out.join(format!("{prefix}coverage.geojson")),
                    allocation,
                    *origin,
                )?);
            }
        }
    }
    written.push(chart::draw(&out.join("cost-reward.svg"), &[curves::cost_and_reward(&flights)])?);
    written.push(chart::draw(&out.join("utility.svg"), &[curves::utility(&flights)])?);
    written.push(curves::write_series(&out.join("series.csv"), &flights)?);
    if flights.iter().any(timeline::is_wanted) {
        written.push(timeline::write_routes(&out.join("routes.csv"), &flights)?);
    }
    Ok(written)
}
