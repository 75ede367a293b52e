//! What an agent is told when it joins.

use std::sync::Arc;

use crate::mission::{
    AgentNo, AgentSpec, AuctionSettings, Bursts, Faults, Geodetic, Mission, Objective, Partition,
    Rules, State, TradeSettings,
};
use crate::proto::{
    self, Malformed, ensure, non_negative, positive, present, probability, some_vector, vector,
};
use crate::protocol::{Briefing, FieldBriefing, Pace};
use crate::strategy::Strategy;
use crate::vehicle_report::VehicleReport;

/// The session's numbers and certificates are left to the caller.
pub fn encode_briefing(briefing: &Briefing, mission: &Mission) -> proto::Briefing {
    let Rules { step, end, idle_drag, arrival_tolerance, reuse_agents, has_base, auction, .. } =
        briefing.rules;
    proto::Briefing {
        incarnation: briefing.incarnation,
        agent: briefing.no as u32,
        fleet: mission.agents.iter().map(|agent| agent.id.clone()).collect(),
        abilities: Some((&*briefing.spec).into()),
        rules: Some(proto::Rules {
            step,
            end,
            idle_drag,
            arrival_tolerance,
            reuse_agents,
            base: has_base,
            separation: briefing.rules.separation,
            airspace: Some((&*briefing.rules.airspace).into()),
            objective: briefing.rules.objective.to_wire(),
            open_ended: briefing.rules.is_open_ended,
            stations: briefing.rules.stations.iter().map(Into::into).collect(),
            strategy: briefing.strategy.to_wire(),
            period: auction.period,
            entry_points: auction.entry_points,
            silence_timeout: auction.silence_timeout,
            offers: auction.trade.offers as u32,
            relay_rounds: auction.trade.relay_rounds,
            relay_horizon: auction.trade.relay_horizon,
            search_budget: auction.trade.search_budget as u32,
            min_gain: auction.trade.min_gain,
            crowding: auction.trade.crowding,
        }),
        speed: briefing.pace.speed(),
        course: Some((&briefing.course).into()),
        reads_same_route: true,
        origin: mission.world.origin.map(Into::into),
        field: briefing.field.as_ref().map(encode_field),
        start: some_vector(briefing.spec.start.position),
        faults: mission.faults.affects_radio().then(|| encode_faults(&mission.faults)),
        ..proto::Briefing::default()
    }
}

fn encode_field(field: &FieldBriefing) -> proto::FieldBriefing {
    proto::FieldBriefing {
        origin: field.origin.map(Into::into),
        scenario_checksum: field.scenario_checksum,
        range: field.range,
        last_appearance: field.last_appearance,
        report: field.report.as_ref().map(Into::into),
    }
}

fn encode_faults(faults: &Faults) -> proto::RadioFaults {
    let partition = |cut: &Partition| proto::Partition {
        from: cut.from,
        until: cut.until,
        agents: cut.agents.iter().map(|&no| no as u32).collect(),
        one_way: cut.one_way,
    };
    proto::RadioFaults {
        seed: faults.seed,
        loss: faults.loss,
        delay: faults.delay,
        jitter: faults.jitter,
        duplication: faults.duplication,
        burst_share: faults.bursts.map_or(0.0, |bursts| bursts.share),
        burst_duration: faults.bursts.map_or(0.0, |bursts| bursts.duration),
        partitions: faults.partitions.iter().map(partition).collect(),
    }
}

/// A briefing, with the extra fields that only the daemon needs.
pub struct Welcome {
    pub briefing: Briefing,
    pub mission: u64,
    pub session: u64,
    pub fleet: Arc<[String]>,
    /// This many of the fleet, from the first, are in the scenario.
    pub founders: usize,
    /// Counts the times that an operator has added an agent of this id.
    pub generation: u32,
    pub faults: Faults,
    pub origin: Option<Geodetic>,
}

impl TryFrom<proto::Briefing> for Welcome {
    type Error = Malformed;

    fn try_from(wire: proto::Briefing) -> Result<Self, Malformed> {
        let no = wire.agent as AgentNo;
        let id = present("id for this agent", wire.fleet.get(no))?.clone();
        let faults = decode_faults(wire.faults.unwrap_or_default())?;
        let rules = present("rules", wire.rules)?;
        let briefing = Briefing {
            no,
            fleet_size: wire.fleet.len(),
            spec: Arc::new(AgentSpec {
                no,
                id,
                start: State::at_rest(vector("start", wire.start)?),
                ..present("abilities", wire.abilities)?.try_into()?
            }),
            strategy: Strategy::from_wire(rules.strategy)?,
            policies: None,
            rules: decode_rules(rules)?,
            pace: match wire.speed {
                Some(speed) => Pace::RealTime { speed: positive("speed", speed)? },
                None => Pace::Lockstep,
            },
            incarnation: wire.incarnation,
            course: wire.course.unwrap_or_default().try_into()?,
            field: wire.field.map(|field| decode_field(field, wire.fleet.len())).transpose()?,
        };

        Ok(Self {
            origin: briefing
                .field
                .as_ref()
                .and_then(|field| field.origin)
                .or(wire.origin.map(Into::into)),
            briefing,
            mission: wire.mission,
            session: wire.session,
            founders: wire.fleet.len().saturating_sub(wire.newcomers as usize),
            generation: wire.generation,
            fleet: wire.fleet.into(),
            faults,
        })
    }
}

fn decode_rules(wire: proto::Rules) -> Result<Rules, Malformed> {
    let is_valid = (1..=TradeSettings::MAX_OFFERS).contains(&(wire.offers as usize))
        && (1..=TradeSettings::MAX_RELAY_ROUNDS).contains(&wire.relay_rounds)
        && wire.entry_points != Some(0);
    ensure(is_valid, || "its offers, relay_rounds or entry_points are out of range".into())?;
    let auction = AuctionSettings {
        period: positive("period", wire.period)?,
        entry_points: wire.entry_points,
        silence_timeout: positive("silence_timeout", wire.silence_timeout)?,
        trade: TradeSettings {
            offers: wire.offers as usize,
            relay_rounds: wire.relay_rounds,
            relay_horizon: wire.relay_horizon,
            search_budget: wire.search_budget.into(),
            min_gain: probability("min_gain", wire.min_gain)?,
            crowding: non_negative("crowding", wire.crowding)?,
        },
    };
    Ok(Rules {
        step: positive("step", wire.step)?,
        end: wire.end.map(|end| non_negative("end", end)).transpose()?,
        idle_drag: non_negative("idle_drag", wire.idle_drag)?,
        arrival_tolerance: non_negative("arrival_tolerance", wire.arrival_tolerance)?,
        reuse_agents: wire.reuse_agents,
        has_base: wire.base,
        separation: wire.separation.map(|it| positive("separation", it)).transpose()?,
        airspace: Arc::new(wire.airspace.unwrap_or_default().try_into()?),
        auction,
        objective: Objective::from_wire(wire.objective)?,
        is_open_ended: wire.open_ended,
        stations: wire.stations.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
    })
}

fn decode_field(wire: proto::FieldBriefing, fleet_size: usize) -> Result<FieldBriefing, Malformed> {
    let origin = wire.origin.map(Geodetic::from);
    let is_valid =
        origin.is_none_or(|it| it.lat.abs() <= 90.0 && it.lon.is_finite() && it.alt.is_finite());
    ensure(is_valid, || "its origin is not on the globe".into())?;
    Ok(FieldBriefing {
        origin,
        scenario_checksum: wire.scenario_checksum,
        range: wire.range.map(|range| non_negative("range", range)).transpose()?,
        last_appearance: wire
            .last_appearance
            .map(|time| non_negative("last_appearance", time))
            .transpose()?,
        report: wire.report.map(|report| VehicleReport::decode(report, fleet_size)).transpose()?,
    })
}

fn decode_faults(wire: proto::RadioFaults) -> Result<Faults, Malformed> {
    let partition = |cut: proto::Partition| Partition {
        from: cut.from,
        until: cut.until,
        agents: cut.agents.into_iter().map(|no| no as AgentNo).collect(),
        one_way: cut.one_way,
    };
    Ok(Faults {
        seed: wire.seed,
        loss: probability("loss", wire.loss)?,
        bursts: match probability("burst_share", wire.burst_share)? {
            0.0 => None,
            share => {
                Some(Bursts { share, duration: positive("burst_duration", wire.burst_duration)? })
            }
        },
        delay: non_negative("delay", wire.delay)?,
        jitter: non_negative("jitter", wire.jitter)?,
        duplication: probability("duplication", wire.duplication)?,
        partitions: wire.partitions.into_iter().map(partition).collect(),
        ..Faults::default()
    })
}
