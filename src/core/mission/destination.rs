//! Where a vehicle goes for one stop of its route, and why.

use serde::{Deserialize, Serialize};

use super::{Limits, Run, State, StationNo, TaskNo, Vec3};

/// What a stop is for. It does not identify the stop, since a route may have one kind more than once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StopKind {
    /// The task's work, which is a delivery if it has a load.
    Task(TaskNo),
    /// The collection of the task's parcel.
    Pickup(TaskNo),
    /// A pass of a survey, and whether it is flown from its `to` back to its `from`.
    Pass(TaskNo, bool),
    Station(StationNo),
    /// The vehicle comes to rest with no work to do: at its home, or wherever a halt or an evasion ends.
    Home,
}

impl StopKind {
    /// The task that the stop serves. A task's stops join and leave a route together.
    pub fn task(self) -> Option<TaskNo> {
        match self {
            Self::Task(no) | Self::Pickup(no) | Self::Pass(no, _) => Some(no),
            Self::Station(_) | Self::Home => None,
        }
    }

    /// The task that the stop completes. Each task of a route has one such stop.
    pub fn completes(self) -> Option<TaskNo> {
        if let Self::Task(no) | Self::Pass(no, _) = self { Some(no) } else { None }
    }

    pub fn is_pickup(self) -> bool {
        matches!(self, Self::Pickup(_))
    }

    pub fn is_pass(self) -> bool {
        matches!(self, Self::Pass(..))
    }

    pub fn is_reversed(self) -> bool {
        matches!(self, Self::Pass(_, true))
    }

    /// The same stop, on a route that is flown the other way.
    pub fn reversed(self) -> Self {
        if let Self::Pass(no, is_reversed) = self { Self::Pass(no, !is_reversed) } else { self }
    }

    pub fn station(self) -> Option<StationNo> {
        if let Self::Station(no) = self { Some(no) } else { None }
    }
}

/// All that the planner needs to know of a stop: its place, its times and its prices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Destination {
    pub kind: StopKind,
    pub position: Vec3,
    pub goal: Goal,
    /// The work may not begin sooner. This is no later than the arrival.
    pub earliest: f64,
    /// Seconds at rest at the position, or 0 for work that is done in motion.
    pub service_time: f64,
    pub deadline: f64,
    pub timing: Timing,
    pub reward: f64,
    /// λ: the price of a unit of effort, in the reward's units.
    pub cost_weight: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// Be at the position with this velocity.
    Point { velocity: Vec3 },
    /// Fly one horizontal loop about the position.
    Loiter(Loiter),
    /// Fly straight on from the position.
    Pass(Run),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { radius = 0.04, duration = 2.0 }")]
pub struct Loiter {
    pub radius: f64,
    pub duration: f64,
}

impl Loiter {
    /// The size of the turn rate ω, in radians a second.
    pub fn rate(self) -> f64 {
        std::f64::consts::TAU / self.duration
    }

    /// The effort of the loop itself: ½ ω⁴ R² τ.
    pub fn effort(self) -> f64 {
        0.5 * self.rate().powi(4) * self.radius.powi(2) * self.duration
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    /// Finish exactly at the deadline, as in the paper.
    At,
    /// Finish by the deadline, paying `time_weight` for each second taken.
    By { time_weight: f64 },
}

impl Destination {
    pub fn loiter(&self) -> Option<Loiter> {
        match self.goal {
            Goal::Point { .. } | Goal::Pass(_) => None,
            Goal::Loiter(loiter) => Some(loiter),
        }
    }

    pub fn run(&self) -> Option<Run> {
        if let Goal::Pass(run) = self.goal { Some(run) } else { None }
    }

    /// The vehicle's state as the work ends. A loop may end anywhere, and is taken to end at rest at its centre.
    pub fn exit(&self) -> State {
        let position = self.position;
        match self.goal {
            Goal::Point { velocity } => State { position, velocity },
            Goal::Loiter(_) => State::at_rest(position),
            Goal::Pass(run) => {
                State { position: position + run.along, velocity: run.exit_velocity() }
            }
        }
    }

    /// The radius is 0 for a point.
    pub fn loop_radius(&self) -> f64 {
        self.loiter().map_or(0.0, |loiter| loiter.radius)
    }

    /// The time from arriving to finishing.
    pub fn dwell(&self) -> f64 {
        match self.goal {
            Goal::Point { .. } => self.service_time,
            Goal::Loiter(loiter) => loiter.duration,
            Goal::Pass(run) => run.duration(),
        }
    }

    /// When an agent must arrive or, under "by" timing, the latest that it may.
    pub fn arrival(&self) -> f64 {
        self.deadline - self.dwell()
    }

    pub fn time_weight(&self) -> f64 {
        match self.timing {
            Timing::At => 0.0,
            Timing::By { time_weight } => time_weight,
        }
    }

    /// The price of spending `effort` and `time` on it, in the reward's units.
    pub fn cost(&self, effort: f64, time: f64) -> f64 {
        self.cost_weight * effort + self.time_weight() * time
    }

    /// The speed and control that the work itself needs.
    pub fn demands(&self) -> Limits {
        match self.goal {
            Goal::Point { velocity } => Limits { speed: velocity.norm(), acceleration: 0.0 },
            Goal::Loiter(loiter) => {
                let speed = loiter.rate() * loiter.radius;
                Limits { speed, acceleration: speed * loiter.rate() }
            }
            Goal::Pass(run) => Limits { speed: run.speeds[1], acceleration: 0.0 },
        }
    }

    /// What its loop costs, wherever the agent comes from.
    pub fn loop_cost(&self) -> f64 {
        self.loiter().map_or(0.0, |loiter| self.cost_weight * loiter.effort())
    }
}
