//! A snapshot of the world, as clients and recordings get it.

use std::collections::HashMap;
use std::sync::Arc;

use gcaa_core::airspace::Airspace;
use gcaa_core::allocation::{AgentAllocation, Allocation};
use gcaa_core::mission::{Geodetic, Links};
use gcaa_core::motion::Plan;
use gcaa_core::proto::{self, Malformed, ensure, present, some_vector};

use super::{Snapshot, legacy};

pub fn vehicles(snapshot: &Snapshot) -> proto::Vehicles {
    let vehicle = |(no, agent): (usize, &AgentAllocation)| proto::Vehicle {
        id: agent.id.clone(),
        position: agent.position.and_then(some_vector),
        velocity: agent.velocity.and_then(some_vector),
        plan: snapshot.plans[no].map(Into::into),
        trajectory: snapshot.trajectories[no].to_wire(),
    };
    let vehicles = snapshot.allocation.agents.iter().enumerate().map(vehicle);
    proto::Vehicles { time: snapshot.allocation.time(), vehicles: vehicles.collect() }
}

pub fn links(snapshot: &Snapshot) -> proto::Links {
    let agents = &snapshot.allocation.agents;
    let pairs = snapshot.link_pairs();
    let link = |[first, second]: [usize; 2]| proto::Link {
        first: agents[first].id.clone(),
        second: agents[second].id.clone(),
    };
    proto::Links {
        time: snapshot.allocation.time(),
        all: pairs.is_none(),
        links: pairs.into_iter().flatten().map(link).collect(),
    }
}

/// The inverse of [`Allocation::to_wire`], [`vehicles`] and [`links`].
pub fn snapshot(
    allocation: proto::Allocation,
    vehicles: &proto::Vehicles,
    links: &proto::Links,
    airspace: Arc<Airspace>,
    origin: Option<Geodetic>,
) -> Result<Snapshot, Malformed> {
    let allocation = Allocation::from_wire(allocation)?;
    let fleet = allocation.agents.len();
    ensure(vehicles.vehicles.len() == fleet, || "its vehicles are not its agents".into())?;
    let motion = |vehicle: &proto::Vehicle| {
        let plan = vehicle.plan.map(Plan::try_from).transpose()?;
        Ok((plan, legacy::trajectory(vehicle, plan, allocation.time())?))
    };
    let (plans, trajectories) =
        vehicles.vehicles.iter().map(motion).collect::<Result<_, Malformed>>()?;
    let numbers: HashMap<&str, usize> =
        allocation.agents.iter().enumerate().map(|(no, agent)| (&*agent.id, no)).collect();
    let number = |id: &str| present("agent for a link", numbers.get(id).copied());
    let pairs = links.links.iter().map(|link| Ok([number(&link.first)?, number(&link.second)?]));
    let links = if links.all {
        Links::All(fleet)
    } else {
        Links::of_pairs(fleet, &pairs.collect::<Result<Vec<_>, _>>()?)
    };
    Ok(Snapshot { origin, plans, trajectories, links, allocation, airspace })
}
