//! What a real vehicle is taken to have aboard. Nothing senses its cargo.

use gcaa_core::mission::{Battery, Parked, Stores};
use gcaa_core::vehicle_report::FlightLog;

use super::Member;

impl Member {
    /// Takes off the parcels whose tasks are over if it `can_unload`, and loads the stock if it `can_load`.
    pub(crate) fn hand_over_cargo(
        &self,
        log: &mut FlightLog,
        can_unload: bool,
        can_load: bool,
        time: f64,
    ) {
        if !self.has_stepped() {
            return;
        }
        log.parcels.retain(|&(no, _)| match self.agent.known_tasks().get(no) {
            Some(task) => task.carrier().is_none_or(|carrier| carrier == self.briefing.no),
            None => !can_unload,
        });
        if can_load {
            log.stock = self.stock_to_load(log, time);
        }
    }

    /// The stock that the crew is to load. Spare stock lets the vehicle take over others' work.
    pub(crate) fn stock_to_load(&self, log: &FlightLog, time: f64) -> f64 {
        let Some(capacity) = self.briefing.spec.capacity else { return 0.0 };
        let tasks = self.agent.known_tasks().all();
        let wanted: f64 = tasks.iter().map(|task| task.stock()).sum();
        let room = capacity - log.parcels.iter().map(|(_, load)| load).sum::<f64>();
        let has_pickups = tasks.iter().any(|task| task.pickup.is_some());
        let fills_up = wanted > 0.0 && self.is_more_to_come(time) && !has_pickups;
        if fills_up { room } else { wanted.min(room) }.max(0.0)
    }

    /// `battery` is the one that the agent plans with.
    pub(crate) fn stores(
        &self,
        log: &FlightLog,
        battery: Option<Battery>,
        parked: Option<Parked>,
    ) -> Stores {
        let tasks = self.agent.known_tasks();
        let stranded = log.parcels.iter().filter(|(no, _)| tasks.get(*no).is_none());
        let most = battery.map_or(f64::INFINITY, |battery| battery.capacity);
        Stores {
            // An agent that believed its battery flat would stop steering.
            charge: log.charge.clamp(f64::MIN_POSITIVE, most),
            drain: 1.0,
            stock: log.stock,
            stranded: stranded.fold(0.0, |sum, (_, load)| sum + load),
            parked,
        }
    }
}
