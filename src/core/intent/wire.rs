//! Intents are converted to and from protobuf here. The wire calls some fields by other names.

use super::{HoldingPoint, Intent, MAX_SILENT, Observation, PATH_POINTS, Rank, SilentVehicle};
use crate::mission::{AgentNo, State, StopKind};
use crate::proto::{
    self, Malformed, ensure, non_negative, number, positive, present, some_vector, vector,
};

impl From<&Intent> for proto::Intent {
    fn from(Intent { observation, horizon, path, rank, holding_point, silent }: &Intent) -> Self {
        let silent = silent.iter().map(|vehicle| proto::SilentVehicle {
            agent: vehicle.agent as u32,
            last: Some(vehicle.last.into()),
            adrift: Some(vehicle.adrift.into()),
        });
        Self {
            sighting: Some((*observation).into()),
            horizon: *horizon,
            path: path.as_flattened().into(),
            fixed: rank.is_fixed,
            urged_at: rank.escalated_at,
            due: rank.due,
            berth: holding_point.map(|HoldingPoint { stop, centre, radius, from, until }| {
                proto::Berth {
                    task: stop.to_wire(),
                    centre: some_vector(centre),
                    radius,
                    from,
                    until,
                }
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
        let holding_point = |proto::Berth { task, centre, radius, from, until }| {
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
            observation: present("sighting", wire.sighting)?.try_into()?,
            horizon: wire.horizon,
            path: std::array::from_fn(|point| wire.path.as_chunks().0[point]),
            rank: Rank {
                is_fixed: wire.fixed,
                escalated_at: number("urged_at", wire.urged_at)?,
                due: number("due", wire.due)?,
                agent: sender,
            },
            holding_point: wire.berth.map(holding_point).transpose()?,
            silent: wire.silent.into_iter().map(silent).collect::<Result<_, Malformed>>()?,
        })
    }
}

impl From<Observation> for proto::Sighting {
    fn from(Observation { time, state, uncertainty, deceleration }: Observation) -> Self {
        Self {
            time,
            position: some_vector(state.position),
            velocity: some_vector(state.velocity),
            doubt: uncertainty,
            braking: deceleration.is_finite().then_some(deceleration),
        }
    }
}

impl TryFrom<proto::Sighting> for Observation {
    type Error = Malformed;

    fn try_from(wire: proto::Sighting) -> Result<Self, Malformed> {
        let position = vector("position", wire.position)?;
        Ok(Self {
            time: non_negative("time", wire.time)?,
            state: State { position, velocity: vector("velocity", wire.velocity)? },
            uncertainty: non_negative("doubt", wire.doubt)?,
            deceleration: wire.braking.map_or(Ok(f64::INFINITY), |it| positive("braking", it))?,
        })
    }
}
