//! Turns at the stations that have slots. Vehicles are served in the order in which they land, and queue on the ground.

use std::ops::Range;

use gcaa_core::mission::{StationNo, reached};

use super::Simulator;
use crate::world::aboard::Turn;

impl Simulator {
    /// Gives each station's slots for one step. A vehicle keeps its slot until it is full or leaves.
    pub(super) fn give_turns(&mut self, span: &Range<f64>) {
        let mission = &self.state.mission;
        let slots = |no: StationNo| {
            mission.stations.get(no as usize).filter(|it| it.recharge.is_some())?.slots
        };
        if mission.stations.iter().all(|station| station.slots.is_none()) {
            return;
        }
        let mut queue = Vec::new();
        for (agent, vehicle) in self.state.vehicles.iter_mut().enumerate() {
            let old = vehicle.aboard.turn.take();
            let battery = mission.agents[agent].battery.filter(|_| vehicle.is_present());
            let Some(battery) = battery else { continue };
            let parked = vehicle.aboard.parked.and_then(|it| it.station).map(|no| (no, span.start));
            let arriving = vehicle.stops().iter().take_while(|stop| reached(span.end, stop.start));
            let arriving = arriving
                .filter_map(|stop| Some((stop.kind.station()?, stop.start.max(span.start))))
                .last();
            let needs_charge = vehicle.aboard.charge < battery.capacity || parked.is_none();
            if let Some((station, since)) =
                parked.or(arriving).filter(|it| needs_charge && slots(it.0).is_some())
            {
                let kept = old.filter(|old| old.station == station && parked.is_some());
                queue.push((kept.unwrap_or(Turn { station, since, is_served: false }), agent));
            }
        }
        queue.sort_by(|(a, _), (b, _)| {
            (a.station, !a.is_served)
                .cmp(&(b.station, !b.is_served))
                .then(a.since.total_cmp(&b.since))
        });
        for line in queue.chunk_by(|a, b| a.0.station == b.0.station) {
            for (place, &(turn, agent)) in line.iter().enumerate() {
                let is_served = slots(turn.station).is_some_and(|slots| place < slots as usize);
                let aboard = &mut self.state.vehicles[agent].aboard;
                aboard.turn = Some(Turn { is_served, ..turn });
                // A swap is timed from the vehicle's turn.
                if let Some(parked) = aboard.parked.as_mut().filter(|_| !turn.is_served) {
                    parked.since = if is_served { span.start } else { span.end };
                }
            }
        }
    }
}
