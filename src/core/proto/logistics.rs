//! Batteries, stations and cargo.

use super::{Malformed, ensure, non_negative, number, positive, some_vector, vector};
use crate::mission::{
    AgentNo, Battery, Collection, Meter, Objective, Parked, Pickup, Recharge, Station, Stores,
};
use crate::proto::{self, twin_enums};

twin_enums! {
    Objective { Time, Distance; else Utility }
}

impl From<Battery> for proto::Battery {
    fn from(Battery { capacity, charge, reserve, per_second, per_distance }: Battery) -> Self {
        Self { capacity, charge, reserve, per_second, per_distance }
    }
}

impl TryFrom<proto::Battery> for Battery {
    type Error = Malformed;

    fn try_from(wire: proto::Battery) -> Result<Self, Malformed> {
        let capacity = positive("capacity", wire.capacity)?;
        Ok(Self {
            capacity,
            charge: non_negative("charge", wire.charge)?.min(capacity),
            reserve: non_negative("reserve", wire.reserve)?.min(capacity),
            per_second: non_negative("per_second", wire.per_second)?,
            per_distance: non_negative("per_distance", wire.per_distance)?,
        })
    }
}

impl From<&Station> for proto::Station {
    fn from(Station { id, position, recharge, has_supplies, slots }: &Station) -> Self {
        let (charge_rate, swap_time) = match *recharge {
            Some(Recharge::Rate(rate)) => (Some(rate), None),
            Some(Recharge::Swap(time)) => (None, Some(time)),
            None => (None, None),
        };
        let position = some_vector(*position);
        Self {
            id: id.clone(),
            position,
            charge_rate,
            swap_time,
            supplies: *has_supplies,
            slots: *slots,
        }
    }
}

impl TryFrom<proto::Station> for Station {
    type Error = Malformed;

    fn try_from(wire: proto::Station) -> Result<Self, Malformed> {
        ensure(wire.charge_rate.is_none() || wire.swap_time.is_none(), || {
            "a station both charges and swaps".into()
        })?;
        let rate = wire.charge_rate.map(|it| positive("charge_rate", it).map(Recharge::Rate));
        let swap = wire.swap_time.map(|it| non_negative("swap_time", it).map(Recharge::Swap));
        Ok(Self {
            id: wire.id,
            position: vector("position", wire.position)?,
            recharge: rate.or(swap).transpose()?,
            has_supplies: wire.supplies,
            slots: wire.slots.map(|slots| slots.max(1)),
        })
    }
}

impl From<Pickup> for proto::Pickup {
    fn from(Pickup { position, earliest, deadline, service_time }: Pickup) -> Self {
        Self { position: some_vector(position), earliest, deadline, service_time }
    }
}

impl TryFrom<proto::Pickup> for Pickup {
    type Error = Malformed;

    fn try_from(wire: proto::Pickup) -> Result<Self, Malformed> {
        let deadline = number("deadline", wire.deadline)?;
        let service_time = non_negative("service_time", wire.service_time)?;
        Ok(Self {
            position: vector("position", wire.position)?,
            earliest: number("earliest", wire.earliest)?.min(deadline - service_time),
            deadline,
            service_time,
        })
    }
}

impl From<Collection> for proto::Collection {
    fn from(Collection { agent, end }: Collection) -> Self {
        Self { agent: agent as u32, end }
    }
}

impl TryFrom<proto::Collection> for Collection {
    type Error = Malformed;

    fn try_from(proto::Collection { agent, end }: proto::Collection) -> Result<Self, Malformed> {
        Ok(Self { agent: agent as AgentNo, end: number("end", end)? })
    }
}

impl From<Stores> for proto::Stores {
    fn from(Stores { charge, drain, stock, stranded, parked }: Stores) -> Self {
        let parked = parked.map(|Parked { since, station, can_load }| proto::Parked {
            since,
            station,
            can_load,
        });
        Self { charge, stock, stranded, parked, drain: Some(drain).filter(|&it| it != 1.0) }
    }
}

impl TryFrom<proto::Stores> for Stores {
    type Error = Malformed;

    fn try_from(wire: proto::Stores) -> Result<Self, Malformed> {
        let parked = |proto::Parked { since, station, can_load }| {
            Ok(Parked { since: number("since", since)?, station, can_load })
        };
        Ok(Self {
            charge: non_negative("charge", wire.charge)?,
            drain: positive("drain", wire.drain.unwrap_or(1.0))?,
            stock: non_negative("stock", wire.stock)?,
            stranded: non_negative("stranded", wire.stranded)?,
            parked: wire.parked.map(parked).transpose()?,
        })
    }
}

impl From<Meter> for proto::Meter {
    fn from(Meter { energy, flight_time, distance }: Meter) -> Self {
        Self { energy, flight_time, distance }
    }
}

impl TryFrom<proto::Meter> for Meter {
    type Error = Malformed;

    fn try_from(wire: proto::Meter) -> Result<Self, Malformed> {
        Ok(Self {
            energy: non_negative("energy", wire.energy)?,
            flight_time: non_negative("flight_time", wire.flight_time)?,
            distance: non_negative("distance", wire.distance)?,
        })
    }
}
