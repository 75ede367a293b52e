//! Reports and beacons in protobuf.

use std::sync::Arc;

use super::{Beacon, FlightLog, REPORTED_STOPS, ReportVersion, VehicleReport};
use crate::aircraft::reported_text;
use crate::mission::{
    AgentNo, Answer, Duty, FOR_EVER, MAX_TASKS, Meter, OrderKind, State, StopKind,
};
use crate::motion::{Route, Stop, Trajectory};
use crate::proto::{self, Malformed, ensure, non_negative, number, present, some_vector, vector};

impl From<&VehicleReport> for proto::Report {
    fn from(report: &VehicleReport) -> Self {
        if let Some(signed) = &report.signed {
            let mut relayed = Self::clone(signed);
            relayed.aircraft.get_or_insert_default().news_age = report.aircraft.news_age;
            return relayed;
        }
        let stop = |&Stop { kind, start, end, estimate, .. }: &Stop| {
            let (task, kind) = kind.to_wire();
            proto::ReportedStop { task, kind, start, end, estimate }
        };
        Self {
            version: Some(report.version.into()),
            time: report.time,
            peer_address: report.peer_address.clone(),
            hears_base: report.hears_base,
            neighbours: numbers(&report.neighbours),
            aircraft: Some(report.aircraft.clone().into()),
            position: report.state.and_then(|state| some_vector(state.position)),
            velocity: report.state.and_then(|state| some_vector(state.velocity)),
            duty: report.duty.to_wire(),
            route: report.route.iter().map(stop).collect(),
            home_arrival: report.home_arrival,
            finished: report.is_finished,
            log: Some(report.log.clone().into()),
            signature: None,
        }
    }
}

impl VehicleReport {
    pub fn decode(wire: proto::Report, fleet_size: usize) -> Result<Self, Malformed> {
        let signed = wire.signature.is_some().then(|| Arc::new(wire.clone()));
        let stop = |proto::ReportedStop { task, kind, start, end, estimate }| {
            let kind = StopKind::from_wire(task, kind)?;
            let stop = Stop::new(kind, time(start)?, time(end)?, Trajectory::default());
            Ok(Stop { estimate: non_negative("estimate", estimate)?, ..stop })
        };
        let route: Route = wire.route.into_iter().map(stop).collect::<Result<_, Malformed>>()?;
        proto::route(route.iter().map(|stop| stop.kind), REPORTED_STOPS)?;
        let state = State {
            position: vector("position", wire.position)?,
            velocity: vector("velocity", wire.velocity)?,
        };
        Ok(Self {
            version: ReportVersion::decode(present("version", wire.version)?, fleet_size)?,
            time: wire.time.map(time).transpose()?,
            peer_address: reported_text(&wire.peer_address),
            hears_base: wire.hears_base,
            neighbours: proto::agents(&wire.neighbours, fleet_size)?,
            aircraft: present("aircraft", wire.aircraft)?.try_into()?,
            state: wire.position.map(|_| state),
            duty: Duty::from_wire(wire.duty)?,
            route,
            home_arrival: wire
                .home_arrival
                .map(|by| non_negative("home_arrival", by))
                .transpose()?,
            is_finished: wire.finished,
            log: wire.log.unwrap_or_default().try_into()?,
            signed,
        })
    }
}

impl From<ReportVersion> for proto::ReportVersion {
    fn from(ReportVersion { agent, incarnation, uptime }: ReportVersion) -> Self {
        Self { agent: agent as u32, incarnation, uptime_ms: uptime }
    }
}

impl ReportVersion {
    fn decode(wire: proto::ReportVersion, fleet_size: usize) -> Result<Self, Malformed> {
        let proto::ReportVersion { agent, incarnation, uptime_ms: uptime } = wire;
        Ok(Self { agent: proto::agent(agent, fleet_size)?, incarnation, uptime })
    }
}

impl From<FlightLog> for proto::FlightLog {
    fn from(log: FlightLog) -> Self {
        Self {
            answered: log.answer.number,
            refusal: log.answer.refusal,
            standing: log.standing.map_or(0, OrderKind::to_wire),
            site: log.site.and_then(some_vector),
            drained: log.is_drained,
            home_at: log.home_at,
            cost: log.cost,
            undulation: log.undulation,
            system: log.system.map(Into::into),
            station: log.station,
            first_site: log.first_site.and_then(some_vector),
            charge: log.charge,
            stock: log.stock,
            parcels: log
                .parcels
                .into_iter()
                .map(|(task, load)| proto::Parcel { task, load })
                .collect(),
            meter: (log.meter != Meter::default()).then(|| log.meter.into()),
            unreached: log
                .unreached
                .into_iter()
                .map(|(task, tries)| proto::Unreached { task, tries })
                .collect(),
        }
    }
}

impl TryFrom<proto::FlightLog> for FlightLog {
    type Error = Malformed;

    fn try_from(wire: proto::FlightLog) -> Result<Self, Malformed> {
        let parcel = |proto::Parcel { task, load }| Ok((task, non_negative("load", load)?));
        ensure(wire.parcels.len().max(wire.unreached.len()) <= MAX_TASKS, || {
            "it lists more tasks than there can be".into()
        })?;
        Ok(Self {
            answer: Answer {
                number: wire.answered,
                refusal: wire.refusal.as_deref().map(reported_text),
            },
            standing: (wire.standing != 0)
                .then(|| OrderKind::from_wire(wire.standing))
                .transpose()?,
            site: wire.site.map(|site| vector("site", Some(site))).transpose()?,
            is_drained: wire.drained,
            home_at: wire.home_at.map(time).transpose()?,
            cost: non_negative("cost", wire.cost)?,
            undulation: wire.undulation.map(|height| number("undulation", height)).transpose()?,
            system: wire.system.and_then(|system| system.try_into().ok()),
            station: wire.station,
            first_site: wire.first_site.map(|site| vector("first_site", Some(site))).transpose()?,
            charge: non_negative("charge", wire.charge)?,
            stock: non_negative("stock", wire.stock)?,
            parcels: wire.parcels.into_iter().map(parcel).collect::<Result<_, Malformed>>()?,
            meter: wire.meter.unwrap_or_default().try_into()?,
            unreached: wire.unreached.iter().map(|it| (it.task, it.tries)).collect(),
        })
    }
}

impl From<&Beacon> for proto::Beacon {
    fn from(Beacon { time, position, heard, digest, reports }: &Beacon) -> Self {
        Self {
            time: *time,
            position: position.and_then(some_vector),
            heard: numbers(heard),
            digest: digest.iter().map(|&version| version.into()).collect(),
            reports: reports.iter().map(Into::into).collect(),
        }
    }
}

impl Beacon {
    pub fn decode(wire: proto::Beacon, fleet_size: usize) -> Result<Self, Malformed> {
        let is_valid =
            wire.digest.is_sorted_by(|a, b| a.agent < b.agent) && wire.reports.len() <= fleet_size;
        ensure(is_valid, || {
            "its digest is not in order, or it has more reports than there are agents".into()
        })?;
        let digest = wire.digest.into_iter().map(|it| ReportVersion::decode(it, fleet_size));
        let reports = wire.reports.into_iter().map(|it| VehicleReport::decode(it, fleet_size));
        Ok(Self {
            time: wire.time.map(time).transpose()?,
            position: wire.position.map(|it| vector("position", Some(it))).transpose()?,
            heard: proto::agents(&wire.heard, fleet_size)?,
            digest: digest.collect::<Result<_, _>>()?,
            reports: reports.collect::<Result<_, _>>()?,
        })
    }
}

fn numbers(agents: &[AgentNo]) -> Vec<u32> {
    agents.iter().map(|&no| no as u32).collect()
}

fn time(seconds: f64) -> Result<f64, Malformed> {
    ensure((0.0..=FOR_EVER).contains(&seconds), || format!("{seconds:e} s is no time in a mission"))
        .map(|()| seconds)
}
