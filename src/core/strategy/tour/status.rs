//! What an agent publishes, so that others can price its route. They work out its later states.

use crate::mission::{AgentSpec, Limits, Rules, State, StopKind, Stores};
use crate::motion::Course;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Status {
    pub time: f64,
    pub state: State,
    pub limits: Limits,
    /// Only a vehicle with a battery or a capacity has these.
    pub stores: Option<Stores>,
    /// Only the current stop has its leg.
    pub course: Course,
}

impl Status {
    /// The pickups and tasks of its route.
    pub fn route(&self) -> impl Iterator<Item = StopKind> {
        self.course.route.iter().map(|stop| stop.kind).filter(|kind| kind.task().is_some())
    }

    /// Predicts the stores. A new status comes whenever a stop is made, so this follows only the current leg.
    pub fn stores_at(&self, now: f64, spec: &AgentSpec, rules: &Rules) -> Stores {
        let Some(mut stores) = self.stores else { return Stores::of(spec) };
        let moving = self.course.pieces().find(|piece| !piece.is_hold() && piece.end > self.time);
        let departure = match stores.parked {
            Some(_) => moving.map_or(now, |piece| piece.start.clamp(self.time, now.max(self.time))),
            None => self.time,
        };
        if let Some(battery) = spec.battery {
            let station = stores.station().and_then(|no| rules.stations.get(no as usize));
            if let Some((recharge, parked)) = station.and_then(|it| it.recharge).zip(stores.parked)
            {
                let seconds = (departure - self.time).max(0.0);
                stores.charge =
                    recharge.after(&battery, stores.charge, seconds, departure - parked.since);
            }
            let distance = self.course.legs().map(|leg| leg.distance(departure, now)).sum();
            let used = battery.draining(stores.drain).energy((now - departure).max(0.0), distance);
            stores.charge = (stores.charge - used).max(0.0);
        }
        stores.parked.take_if(|_| departure < now);
        stores
    }
}
