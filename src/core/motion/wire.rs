//! Courses, to and from protobuf.

use super::{
    Claim, Control, Course, EnergyPlan, MAX_STOPS, Piece, Place, Plan, Route, Stop, Trajectory,
    Turn,
};
use crate::mission::{AgentNo, Duty, HomeTerms, State, StopKind};
use crate::proto::{
    self, Malformed, ensure, non_negative, number, probability, some_vector, vector,
};

/// Seconds. Nothing that is flown lasts this long.
const MAX_SPAN: f64 = 1e12;

impl From<Claim> for proto::Claim {
    fn from(Claim { task, success }: Claim) -> Self {
        Self { task, success }
    }
}

impl TryFrom<proto::Claim> for Claim {
    type Error = Malformed;

    fn try_from(proto::Claim { task, success }: proto::Claim) -> Result<Self, Malformed> {
        Ok(Self { task, success: probability("success", success)? })
    }
}

impl From<&Course> for proto::Course {
    fn from(course: &Course) -> Self {
        Self {
            task: course.task(),
            passive: course.is_passive,
            bid: course.bid,
            plan: course.plan.map(Into::into),
            route: course.route.iter().map(Into::into).collect(),
            correction: some_vector(course.correction),
            home: course.home.as_ref().map(Into::into),
            home_cost_weight: course.home_terms.cost_weight,
            home_pace: course.home_terms.pace,
            duty: course.duty.to_wire(),
            detour: course.detour.as_ref().map(Into::into),
            evasion: course.evasion.as_ref().map(Into::into),
            place: course.place.map(Into::into),
            held_up_by: course.held_up_by.map(|agent| agent as u32),
            sets_out: course.energy_plan.sets_out,
            home_by: course.energy_plan.home_by,
            stays_at_station: course.energy_plan.stays_at_station,
            diverted_to: course.diverted_to.and_then(some_vector),
            gated: course.gated.clone(),
        }
    }
}

impl TryFrom<proto::Course> for Course {
    type Error = Malformed;

    fn try_from(wire: proto::Course) -> Result<Self, Malformed> {
        let plan = wire.plan.map(Plan::try_from).transpose()?;
        let stop = |wire: proto::Stop| match Stop::try_from(wire)? {
            stop @ Stop { kind: StopKind::Home, .. } => {
                Ok(Stop { kind: StopKind::Task(u32::MAX), ..stop })
            }
            stop => Ok(stop),
        };
        let route: Route = wire.route.into_iter().map(stop).collect::<Result<_, Malformed>>()?;
        proto::route(route.iter().map(|stop| stop.kind), MAX_STOPS)?;
        let course = Self {
            is_passive: wire.passive,
            gated: wire.gated,
            duty: Duty::from_wire(wire.duty)?,
            detour: wire.detour.map(Stop::try_from).transpose()?,
            evasion: wire.evasion.map(Stop::try_from).transpose()?,
            place: wire.place.map(Place::try_from).transpose()?,
            held_up_by: wire.held_up_by.map(|agent| agent as AgentNo),
            energy_plan: EnergyPlan {
                sets_out: non_negative("sets_out", wire.sets_out)?,
                home_by: wire.home_by.map(|by| non_negative("home_by", by)).transpose()?,
                stays_at_station: wire.stays_at_station,
            },
            diverted_to: wire.diverted_to.map(|to| vector("diverted_to", Some(to))).transpose()?,
            bid: number("bid", wire.bid)?,
            correction: vector("correction", wire.correction)?,
            home: wire.home.map(Stop::try_from).transpose()?,
            home_terms: HomeTerms {
                cost_weight: non_negative("home_cost_weight", wire.home_cost_weight)?,
                pace: non_negative("home_pace", wire.home_pace)?,
            },
            ..if route.is_empty() {
                Self::of_plan(wire.task, plan)
            } else {
                Self { route, plan, ..Self::default() }
            }
        };
        let is_in_order = course.pieces().is_sorted_by(|a, b| a.end <= b.start);
        ensure(is_in_order, || "its pieces overlap in time".into()).map(|()| course)
    }
}

impl From<Place> for proto::Place {
    fn from(Place { stop, offset }: Place) -> Self {
        let (task, kind) = stop.to_wire();
        Self { task, kind, offset: some_vector(offset) }
    }
}

impl TryFrom<proto::Place> for Place {
    type Error = Malformed;

    fn try_from(proto::Place { task, kind, offset }: proto::Place) -> Result<Self, Malformed> {
        Ok(Self { stop: StopKind::from_wire(task, kind)?, offset: vector("offset", offset)? })
    }
}

impl From<&Stop> for proto::Stop {
    fn from(Stop { kind, start, end, leg, estimate }: &Stop) -> Self {
        let (task, kind) = kind.to_wire();
        Self { task, kind, start: *start, end: *end, leg: leg.to_wire(), estimate: *estimate }
    }
}

impl TryFrom<proto::Stop> for Stop {
    type Error = Malformed;

    fn try_from(wire: proto::Stop) -> Result<Self, Malformed> {
        let (start, end) = span("stop", wire.start, wire.end)?;
        let leg = Trajectory::from_wire(&wire.leg)?;
        let estimate = non_negative("estimate", wire.estimate)?;
        Ok(Self { kind: StopKind::from_wire(wire.task, wire.kind)?, start, end, leg, estimate })
    }
}

impl Trajectory {
    pub fn to_wire(&self) -> Vec<proto::Piece> {
        let encode = |&Piece { start, end, from, control }: &Piece| {
            let position = some_vector(from.position);
            let velocity = some_vector(from.velocity);
            let piece = proto::Piece { start, end, position, velocity, ..proto::Piece::default() };
            match control {
                Control::Linear { acceleration, jerk } => proto::Piece {
                    acceleration: some_vector(acceleration),
                    jerk: some_vector(jerk),
                    ..piece
                },
                Control::Turn(turn) => proto::Piece { turn: Some(turn.into()), ..piece },
            }
        };
        self.pieces().iter().map(encode).collect()
    }

    pub fn from_wire(pieces: &[proto::Piece]) -> Result<Self, Malformed> {
        let decode = |wire: &proto::Piece| {
            let (start, end) = span("piece", wire.start, wire.end)?;
            let from = State {
                position: vector("position", wire.position)?,
                velocity: vector("velocity", wire.velocity)?,
            };
            let control = match wire.turn {
                Some(turn) => Control::Turn(turn.try_into()?),
                None => Control::Linear {
                    acceleration: vector("acceleration", wire.acceleration)?,
                    jerk: vector("jerk", wire.jerk)?,
                },
            };
            Ok(Piece { start, end, from, control })
        };
        pieces.iter().map(decode).collect()
    }
}

impl From<Plan> for proto::Plan {
    fn from(Plan { start, acceleration, jerk, arrival, turn }: Plan) -> Self {
        let acceleration = some_vector(acceleration);
        let jerk = some_vector(jerk);
        Self { start, acceleration, jerk, arrival, turn: turn.map(Into::into) }
    }
}

impl TryFrom<proto::Plan> for Plan {
    type Error = Malformed;

    fn try_from(wire: proto::Plan) -> Result<Self, Malformed> {
        let (start, arrival) = span("plan", wire.start, wire.arrival)?;
        Ok(Self {
            start,
            acceleration: vector("acceleration", wire.acceleration)?,
            jerk: vector("jerk", wire.jerk)?,
            arrival,
            turn: wire.turn.map(Turn::try_from).transpose()?,
        })
    }
}

impl From<Turn> for proto::Turn {
    fn from(Turn { centre, radius, rate }: Turn) -> Self {
        Self { centre: some_vector(centre), radius, rate }
    }
}

impl TryFrom<proto::Turn> for Turn {
    type Error = Malformed;

    fn try_from(proto::Turn { centre, radius, rate }: proto::Turn) -> Result<Self, Malformed> {
        ensure((1e-12..1e6).contains(&rate.abs()), || format!("its turn rate is {rate}"))?;
        Ok(Self {
            centre: vector("centre", centre)?,
            radius: non_negative("radius", radius)?,
            rate,
        })
    }
}

fn span(what: &str, start: f64, end: f64) -> Result<(f64, f64), Malformed> {
    let is_valid = (0.0..MAX_SPAN).contains(&(number("end", end)? - number("start", start)?));
    ensure(is_valid, || format!("its {what} runs from {start} to {end}")).map(|()| (start, end))
}
