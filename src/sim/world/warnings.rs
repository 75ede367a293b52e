//! Likely mistakes in a scenario or a network, as the mission shows them.

use std::collections::BTreeSet;

use gcaa_core::allocation::{and_more, figure};
use gcaa_core::mission::{AgentNo, Noise, reached};
use gcaa_core::motion::ARRIVAL_WINDOW;
use gcaa_core::safety::MAX_BREACHES;

use super::ledger::Life;
use super::{World, place_warnings};

const PAIRS_LISTED: usize = 5;

impl World {
    pub(super) fn warnings(&self) -> Vec<String> {
        let all = [
            self.strategy_warning(),
            self.cost_weight_warning(),
            self.period_warning(),
            self.noise_warning(),
            self.return_warning(),
            self.radio_warning(),
            self.breach_warning(),
        ];
        // In the field the vehicles are not where the scenario says, and a task that is too low has its reason.
        let records = self
            .ledger
            .records()
            .filter(|record| !self.is_in_field() && record.life != Life::Cancelled);
        let places = place_warnings(&self.mission, records.map(|record| &*record.task));
        all.into_iter().flatten().chain(places).chain(self.incidents()).collect()
    }

    /// An agent that the world hears from is running, so its silence is the radio's doing.
    fn radio_warning(&self) -> Option<String> {
        // One that has just come back has yet to be heard.
        let settled_by = self.header.time - 2.0 * self.agent_timeout();
        let is_running = |no: AgentNo| {
            self.vehicles.get(no).is_some_and(|it| !it.is_lost && self.back_at[no] <= settled_by)
        };
        let reports = self.unheard.iter().enumerate().filter(|&(no, _)| is_running(no));
        let pairs = reports.flat_map(|(no, unheard)| {
            unheard
                .iter()
                .filter(|&&other| is_running(other))
                .map(move |&other| (no.min(other), no.max(other)))
        });
        let pairs: BTreeSet<_> = pairs.collect();
        let id = |no: AgentNo| &self.mission.agents[no].id;
        let listed =
            pairs.iter().take(PAIRS_LISTED).map(|&(a, b)| format!("{:?} and {:?}", id(a), id(b)));
        let more = if pairs.len() > PAIRS_LISTED { ", and more" } else { "" };
        (!pairs.is_empty()).then(|| {
            format!(
                "agents are in range but cannot reach each other: {}{more}; check that UDP gets through both ways, and each agent's --advertise",
                listed.collect::<Vec<_>>().join(", ")
            )
        })
    }

    fn breach_warning(&self) -> Option<String> {
        let breaches = &self.header.safety.breaches;
        let first = breaches.iter().find(|breach| !breach.caught)?;
        let what = match (&first.zone, first.distance) {
            (Some(zone), _) => format!("agent {:?} broke zone {zone:?}", first.agents[0]),
            (None, distance) => {
                let distance = figure(distance.unwrap_or(0.0));
                format!(
                    "agents {:?} and {:?} came within {distance}",
                    first.agents[0], first.agents[1]
                )
            }
        };
        let more = match breaches.iter().filter(|breach| !breach.caught).count() - 1 {
            _ if breaches.len() == MAX_BREACHES => {
                format!(", and more than the {MAX_BREACHES} that are listed")
            }
            0 => String::new(),
            count => format!(", and {count} more"),
        };
        Some(format!(
            "there has been a breach: {what} at {} s{more}; `gcaa check` may say why",
            figure(first.start)
        ))
    }

    fn return_warning(&self) -> Option<String> {
        let (now, is_over) = (self.header.time, self.header.is_over);
        let mut late = self.mission.agents.iter().zip(&self.vehicles).filter(|(spec, vehicle)| {
            spec.home.is_some_and(|home| match vehicle.home_at {
                Some(arrival) => arrival > home.deadline() + ARRIVAL_WINDOW,
                None => reached(now, home.deadline() + ARRIVAL_WINDOW) || (is_over && now > 0.0),
            })
        });
        let (first, _) = late.next()?;
        let others = and_more(late.count());
        Some(format!("agent {:?}{others} did not get home in time", first.id))
    }

    fn noise_warning(&self) -> Option<String> {
        let (Noise { position, velocity, disturbance }, world) =
            (self.mission.faults.noise, &self.mission.world);
        // The last term is how far a gust that changes between steps can push a vehicle.
        let error = position.max(velocity).max(disturbance * world.step.powi(3));
        (world.arrival_tolerance < error).then(|| {
            format!(
                "vehicles may well not arrive within arrival_tolerance, {}, under this noise; raise it under [world] to about {}",
                figure(world.arrival_tolerance),
                figure(3.0 * error)
            )
        })
    }

    fn period_warning(&self) -> Option<String> {
        let (needed, period) = (self.period_needed?, self.mission.rules().period());
        Some(format!(
            "auctions do not finish in time on these links; raise [auction] period from {} to about {}, or use strategy \"trade\"",
            figure(period),
            figure((needed / self.mission.world.step).ceil() * self.mission.world.step)
        ))
    }
}
