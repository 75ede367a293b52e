//! Intents in protobuf.

use super::{HoldingPoint, Intent, MAX_SILENT, PATH_POINTS, Rank, Sighting, SilentVehicle};
use crate::mission::{AgentNo, State, StopKind};
use crate::proto::{
    self, Malformed, ensure, non_negative, number, positive, present, some_vector, vector,
};

impl From<&Intent> for proto::Intent {
    fn from(Intent { sighting, horizon, path, rank, berth, silent }: &Intent) -> Self {
        let silent = silent.iter().map(|vehicle| proto::SilentVehicle {
            agent: vehicle.agent as u32,
            last: Some(vehicle.last.into()),
            adrift: Some(vehicle.adrift.into()),
        });
        Self {
            sighting: Some((*sighting).into()),
            horizon: *horizon,
            path: path.as_flattened().into(),
            fixed: rank.is_fixed,
            urged_at: rank.urged_at,
            due: rank.due,
            berth: berth.map(|HoldingPoint { stop, centre, radius, from, until }| proto::Berth {
                task: stop.to_wire(),
                centre: some_vector(centre),
                radius,
                from,
                until,
            }),
            silent: silent.collect(),
        }
    }
}

impl Intent {
    pub fn decode(
        wire: proto::Intent,
        sender: AgentNo,
        fleet_size: usize,
    ) -> Result<Self, Malformed> {
        let is_valid =
            wire.path.len() == 3 * PATH_POINTS && wire.path.iter().all(|it| it.is_finite());
        ensure(is_valid, || format!("its path is not {PATH_POINTS} points"))?;
        ensure(wire.silent.len() <= MAX_SILENT, || "it tells of too many silent vehicles".into())?;
        ensure(number("horizon", wire.horizon)? >= 1e-9, || "its horizon is too short".into())?;
        let berth = |proto::Berth { task, centre, radius, from, until }| {
            Ok(HoldingPoint {
                stop: StopKind::from_wire(task),
                centre: vector("centre", centre)?,
                radius: non_negative("radius", radius)?,
                from: number("from", from)?,
                until: number("until", until)?,
            })
        };
        let silent = |vehicle: proto::SilentVehicle| {
            Ok(SilentVehicle {
                agent: proto::agent(vehicle.agent, fleet_size)?,
                last: present("sighting", vehicle.last)?.try_into()?,
                adrift: present("sighting", vehicle.adrift)?.try_into()?,
            })
        };
        Ok(Self {
            sighting: present("sighting", wire.sighting)?.try_into()?,
            horizon: wire.horizon,
            path: std::array::from_fn(|point| wire.path.as_chunks().0[point]),
            rank: Rank {
                is_fixed: wire.fixed,
                urged_at: number("urged_at", wire.urged_at)?,
                due: number("due", wire.due)?,
                agent: sender,
            },
            berth: wire.berth.map(berth).transpose()?,
            silent: wire.silent.into_iter().map(silent).collect::<Result<_, Malformed>>()?,
        })
    }
}

impl From<Sighting> for proto::Sighting {
    fn from(Sighting { time, state, doubt, braking }: Sighting) -> Self {
        let (position, velocity) = (some_vector(state.position), some_vector(state.velocity));
        Self { time, position, velocity, doubt, braking: Some(braking).filter(|it| it.is_finite()) }
    }
}

impl TryFrom<proto::Sighting> for Sighting {
    type Error = Malformed;

    fn try_from(wire: proto::Sighting) -> Result<Self, Malformed> {
        let position = vector("position", wire.position)?;
        Ok(Self {
            time: non_negative("time", wire.time)?,
            state: State { position, velocity: vector("velocity", wire.velocity)? },
            doubt: non_negative("doubt", wire.doubt)?,
            braking: wire.braking.map_or(Ok(f64::INFINITY), |it| positive("braking", it))?,
        })
    }
}
