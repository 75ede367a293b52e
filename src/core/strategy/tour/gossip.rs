//! What agents tell each other under `tour`.

use std::sync::Arc;

use super::status::Status;
use crate::mission::{AgentNo, AgentSpec, Limits, State, StopKind};
use crate::motion::MAX_STOPS;
use crate::proto::{self, Malformed, ensure, non_negative, present, some_vector, vector};
use crate::strategy::Payload;
use crate::strategy::replication::Version;

/// One agent's pickups and tasks, in order.
pub(super) type Stops = Arc<[StopKind]>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gossip {
    pub(super) updates: Vec<StatusUpdate>,
    /// The sender's stamp for each agent, with a checksum of that agent's route, sorted by agent.
    pub(super) digest: Vec<(StatusStamp, u32)>,
    /// The planned routes, sorted by agent.
    pub(super) plan: Vec<(AgentNo, Stops)>,
    /// The sender has sent the plan to these agents too, so nobody need relay it to them. They are sorted.
    pub(super) told: Vec<AgentNo>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct StatusUpdate {
    pub stamp: StatusStamp,
    pub status: Arc<Status>,
    /// The spec is left out if the receiver should have it already.
    pub spec: Option<Arc<AgentSpec>>,
}

/// The version of an agent's status, and the latest sign that the agent can be reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct StatusStamp {
    pub agent: AgentNo,
    pub version: Version,
    /// The latest auction in which it is known to have spoken, and how many hops away that was.
    pub heard: u64,
    pub hops: u32,
}

impl Gossip {
    pub fn has_plan(&self) -> bool {
        !self.plan.is_empty()
    }
}

impl Payload for Gossip {
    type Wire = proto::Gossip;

    const PHASE: u8 = 1;

    fn is_empty(&self) -> bool {
        self.updates.is_empty() && self.digest.is_empty() && self.plan.is_empty()
    }

    fn encode(&self) -> proto::Gossip {
        let row = |&(stamp, route): &(StatusStamp, u32)| proto::DigestRow {
            trace: Some(stamp.encode()),
            route,
        };
        let places = |stops: &Stops, is_listed: fn(StopKind) -> bool| {
            (0..stops.len() as u32).filter(|&at| is_listed(stops[at as usize])).collect()
        };
        let route = |(agent, stops): &(AgentNo, Stops)| proto::PlannedRoute {
            agent: *agent as u32,
            tasks: stops.iter().filter_map(|stop| stop.task()).collect(),
            pickups: places(stops, StopKind::is_pickup),
            passes: places(stops, |stop| stop.is_pass() && !stop.is_reversed()),
            reversed_passes: places(stops, StopKind::is_reversed),
        };
        proto::Gossip {
            statuses: self.updates.iter().map(StatusUpdate::encode).collect(),
            digest: self.digest.iter().map(row).collect(),
            plan: self.plan.iter().map(route).collect(),
            told: self.told.iter().map(|&agent| agent as u32).collect(),
        }
    }

    fn decode(wire: proto::Gossip, sender: AgentNo, fleet_size: usize) -> Result<Self, Malformed> {
        let count = wire.statuses.len();
        ensure(count <= fleet_size, || format!("it has {count} statuses for {fleet_size} agents"))?;
        let stamp = |wire| StatusStamp::decode(present("trace", wire)?, sender, fleet_size);
        let updates =
            wire.statuses.into_iter().map(|wire| StatusUpdate::decode(stamp(wire.trace)?, wire));
        let digest = wire.digest.into_iter().map(|row| Ok((stamp(row.trace)?, row.route)));
        let plan = wire.plan.into_iter().map(|route| decode_route(route, fleet_size));
        let gossip = Self {
            updates: updates.collect::<Result<_, _>>()?,
            digest: digest.collect::<Result<_, Malformed>>()?,
            plan: plan.collect::<Result<_, _>>()?,
            told: proto::agents(&wire.told, fleet_size)?,
        };
        let is_in_order = gossip.plan.is_sorted_by(|a, b| a.0 < b.0)
            && gossip.digest.is_sorted_by(|a, b| a.0.agent < b.0.agent);
        ensure(is_in_order, || "its agents are not in ascending order".into()).map(|()| gossip)
    }
}

impl StatusUpdate {
    fn encode(&self) -> proto::TourStatus {
        let Status { time, state, limits, stores, course } = &*self.status;
        let (max_speed, max_acceleration) = limits.to_wire();
        proto::TourStatus {
            trace: Some(self.stamp.encode()),
            time: *time,
            position: some_vector(state.position),
            velocity: some_vector(state.velocity),
            max_speed,
            max_acceleration,
            stores: stores.map(Into::into),
            course: Some(course.into()),
            abilities: self.spec.as_deref().map(Into::into),
        }
    }

    fn decode(stamp: StatusStamp, wire: proto::TourStatus) -> Result<Self, Malformed> {
        let status = Status {
            time: non_negative("time", wire.time)?,
            state: State {
                position: vector("position", wire.position)?,
                velocity: vector("velocity", wire.velocity)?,
            },
            limits: Limits::from_wire(wire.max_speed, wire.max_acceleration)?,
            stores: wire.stores.map(TryInto::try_into).transpose()?,
            course: wire.course.unwrap_or_default().try_into()?,
        };
        let spec = wire.abilities.map(AgentSpec::try_from).transpose()?;
        Ok(Self {
            stamp,
            status: Arc::new(status),
            spec: spec.map(|spec| Arc::new(AgentSpec { no: stamp.agent, ..spec })),
        })
    }
}

impl StatusStamp {
    fn encode(self) -> proto::Trace {
        let Self { agent, version: Version { incarnation, auction, is_silent }, heard, hops } =
            self;
        proto::Trace { agent: agent as u32, incarnation, auction, silent: is_silent, heard, hops }
    }

    fn decode(wire: proto::Trace, sender: AgentNo, fleet_size: usize) -> Result<Self, Malformed> {
        let proto::Trace { agent, incarnation, auction, silent, heard, hops } = wire;
        let agent = proto::relayed_agent(agent, hops, sender, fleet_size)?;
        Ok(Self {
            agent,
            version: Version { incarnation, auction, is_silent: silent },
            heard,
            hops,
        })
    }
}

fn decode_route(
    wire: proto::PlannedRoute,
    fleet_size: usize,
) -> Result<(AgentNo, Stops), Malformed> {
    let mut stops = Vec::from_iter(wire.tasks.into_iter().map(StopKind::Task));
    for at in wire.pickups {
        let stop = present("stop for a pickup", stops.get_mut(at as usize))?;
        *stop = StopKind::Pickup(present("task for a pickup", stop.completes())?);
    }
    for (places, is_reversed) in [(wire.passes, false), (wire.reversed_passes, true)] {
        for at in places {
            let stop = present("stop for a pass", stops.get_mut(at as usize))?;
            *stop = StopKind::Pass(present("task for a pass", stop.completes())?, is_reversed);
        }
    }
    proto::route(stops.iter().copied(), MAX_STOPS)?;
    Ok((proto::agent(wire.agent, fleet_size)?, stops.into()))
}
