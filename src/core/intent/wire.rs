//! Intents are converted to and from protobuf here. The wire calls some fields by other names.

use super::{
    HoldingPoint, Intent, MAX_SILENT, MAX_WAY_POINTS, Observation, PATH_POINTS, Rank,
    SilentVehicle, Way,
};
use crate::mission::{AgentNo, State, StopKind, Vec3};
use crate::proto::{
    self, Malformed, ensure, non_negative, number, positive, present, some_vector, vector,
};

impl From<&Intent> for proto::Intent {
    fn from(intent: &Intent) -> Self {
        let Intent { observation, horizon, path, rank, holding_point, silent, .. } = intent;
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
            berth: holding_point.map(Into::into),
            silent: silent.collect(),
            way: intent.way.to_wire(observation),
            waits_for: intent.waits_for.map(|agent| agent as u32),
            blocked_by: intent.blocked_by.map(|agent| agent as u32),
            making_room: intent.is_making_room,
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
        let silent = |vehicle: proto::SilentVehicle| {
            Ok(SilentVehicle {
                agent: proto::agent(vehicle.agent, fleet_size)?,
                last: present("sighting", vehicle.last)?.try_into()?,
                adrift: present("sighting", vehicle.adrift)?.try_into()?,
            })
        };
        let is_way_valid = wire.way.len().is_multiple_of(4)
            && wire.way.len() < 4 * MAX_WAY_POINTS
            && wire.way.iter().all(|it| it.is_finite())
            && [&0.0].into_iter().chain(wire.way.iter().step_by(4)).is_sorted();
        ensure(is_way_valid, || format!("its way is not up to {MAX_WAY_POINTS} points in order"))?;
        let other = |agent: Option<u32>| agent.map(|it| proto::agent(it, fleet_size)).transpose();
        let observation = present("sighting", wire.sighting)?.try_into()?;
        Ok(Self {
            observation,
            way: Way::from_wire(&wire.way, &observation),
            waits_for: other(wire.waits_for)?,
            blocked_by: other(wire.blocked_by)?,
            is_making_room: wire.making_room,
            horizon: wire.horizon,
            path: std::array::from_fn(|point| wire.path.as_chunks().0[point]),
            rank: Rank {
                is_fixed: wire.fixed,
                escalated_at: number("urged_at", wire.urged_at)?,
                due: number("due", wire.due)?,
                agent: sender,
            },
            holding_point: wire.berth.map(|it| HoldingPoint::decode(it, wire.due)).transpose()?,
            silent: wire.silent.into_iter().map(silent).collect::<Result<_, Malformed>>()?,
        })
    }
}

impl From<HoldingPoint> for proto::Berth {
    fn from(point: HoldingPoint) -> Self {
        let (task, kind) = point.stop.to_wire();
        Self {
            task,
            kind,
            centre: some_vector(point.centre),
            radius: point.radius,
            from: point.from,
            until: point.until,
            latest: Some(point.latest),
            worth: point.worth,
            beside: point.is_beside,
        }
    }
}

impl HoldingPoint {
    /// An older agent gives only the time at which it is `due`.
    fn decode(wire: proto::Berth, due: f64) -> Result<Self, Malformed> {
        Ok(Self {
            stop: StopKind::from_wire(wire.task, wire.kind)?,
            centre: vector("centre", wire.centre)?,
            radius: non_negative("radius", wire.radius)?,
            from: number("from", wire.from)?,
            until: number("until", wire.until)?,
            latest: number("latest", wire.latest.unwrap_or(due))?,
            worth: non_negative("worth", wire.worth)?,
            is_beside: wire.beside,
        })
    }
}

impl Way {
    /// Returns the way as its receivers will have it, so that a simulation and real processes agree.
    pub(crate) fn as_sent(&self, from: &Observation) -> Self {
        Self::from_wire(&self.to_wire(from), from)
    }

    fn to_wire(&self, from: &Observation) -> Vec<f32> {
        let numbers = self.0.iter().skip(1).flat_map(|(time, point)| {
            let offset = point - from.state.position;
            [time - from.time, offset.x, offset.y, offset.z]
        });
        numbers.map(|it| it as f32).collect()
    }

    fn from_wire(numbers: &[f32], from: &Observation) -> Self {
        let point = |numbers: &[f32; 4]| {
            let [time, x, y, z] = numbers.map(f64::from);
            (from.time + time, from.state.position + Vec3::new(x, y, z))
        };
        let rest = numbers.as_chunks().0.iter().map(point);
        Self([(from.time, from.state.position)].into_iter().chain(rest).collect())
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

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;

    /// QUIC carries this many bytes in a datagram on any path, less room for the frame around the intent.
    const ROOM: usize = 1162 - 30;

    fn full_intent(silent: usize, way_points: usize) -> Intent {
        let state = State { position: Vec3::repeat(1.5), velocity: Vec3::repeat(0.1) };
        let observation = Observation { time: 7.1, state, uncertainty: 0.3, deceleration: 2.2 };
        let way = (0..way_points).map(|it| (7.1 + it as f64, Vec3::repeat(1.5 + it as f64)));
        let place = HoldingPoint::permanent(state.position, 1.0);
        Intent {
            observation,
            horizon: 15.0,
            path: [[1.0; 3]; PATH_POINTS],
            rank: Rank { is_fixed: true, escalated_at: 3.0, due: 9.0, agent: 1 },
            holding_point: Some(HoldingPoint { from: 1.0, worth: 5.0, is_beside: true, ..place }),
            silent: vec![
                SilentVehicle { agent: 9000, last: observation, adrift: observation };
                silent
            ],
            way: Way(way.collect()).as_sent(&observation),
            waits_for: Some(9000),
            blocked_by: Some(9000),
            is_making_room: true,
        }
    }

    #[test]
    fn the_largest_intents_fit_a_datagram_and_come_back_whole() {
        for intent in [full_intent(MAX_SILENT, 1), full_intent(MAX_SILENT - 1, MAX_WAY_POINTS)] {
            let wire = proto::Intent::from(&intent);
            assert!(wire.encoded_len() <= ROOM, "{} bytes", wire.encoded_len());
            assert_eq!(Intent::decode(wire, 1, 10_000).unwrap(), intent);
        }
    }

    #[test]
    fn a_way_that_is_too_long_or_out_of_order_is_refused() {
        let wire = proto::Intent::from(&full_intent(0, 3));
        let back_in_time = vec![2.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];
        for way in [vec![1.0; 4 * MAX_WAY_POINTS], vec![1.0; 5], vec![f32::NAN; 4], back_in_time] {
            assert!(Intent::decode(proto::Intent { way, ..wire.clone() }, 1, 10_000).is_err());
        }
    }
}
