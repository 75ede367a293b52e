//! The result that every command prints: who does what, and what that is worth.

use serde::{Deserialize, Serialize};

use crate::aircraft::Aircraft;
use crate::mission::{Geodetic, Loiter, Objective, OrderKind, Recharge, Station, StopKind};
use crate::safety::Safety;
use crate::strategy::Strategy;
use crate::survey_report::SurveyProgress;
use crate::work_report::{After, StartsWith, TaskAttempt};

/// Who does what, and what that is worth. It serializes to the JSON that `--json` prints.
///
/// While a mission runs, the figures are its projected outcome: what has been earned and spent,
/// plus what the present plans will earn and spend.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Allocation {
    /// The strategy that made it.
    pub strategy: Strategy,
    #[serde(skip_serializing_if = "Objective::is_utility")]
    #[doc(hidden)]
    pub objective: Objective,
    /// `reward` less `cost`.
    pub utility: f64,
    /// The expected reward of all coalitions.
    pub reward: f64,
    /// Effort, and time for "by" tasks, in the reward's units.
    pub cost: f64,
    /// When the last vehicle finishes, homes included, in seconds of mission time. A matrix has no times.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub makespan: Option<f64>,
    /// The distance that all vehicles fly. A matrix has no places.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<f64>,
    /// For one auction, the last round in which an agent won its task.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rounds: Option<u32>,
    #[serde(flatten)]
    #[doc(hidden)]
    pub progress: Option<Progress>,
    /// Only a mission that has a separation, or has had a zone, has this.
    #[serde(flatten)]
    #[doc(hidden)]
    pub safety: Option<Safety>,
    /// The agents, in the mission's order.
    pub agents: Vec<AgentAllocation>,
    /// The tasks, in the mission's order.
    pub tasks: Vec<TaskAllocation>,
    /// The surveys, in the mission's order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub surveys: Vec<SurveyProgress>,
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "stations_as_json")]
    #[doc(hidden)]
    pub stations: Vec<Station>,
    /// Likely mistakes in the scenario, each with what to change.
    pub warnings: Vec<String>,
}

impl Allocation {
    /// Mission time, which is 0 for one auction.
    #[doc(hidden)]
    pub fn time(&self) -> f64 {
        self.progress.as_ref().map_or(0.0, |progress| progress.time)
    }

    #[doc(hidden)]
    pub fn is_final(&self) -> bool {
        self.progress.as_ref().is_some_and(|progress| progress.phase == Phase::Finished)
    }
}

/// The stations have the keys that a scenario gives them.
fn stations_as_json<S: serde::Serializer>(stations: &[Station], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(stations.iter().map(
        |Station { id, position, recharge, has_supplies, slots }| {
            let mut json =
                serde_json::json!({ "id": id, "position": position, "supplies": has_supplies });
            match *recharge {
                Some(Recharge::Rate(rate)) => json["charge_rate"] = rate.into(),
                Some(Recharge::Swap(time)) => json["swap_time"] = time.into(),
                None => {}
            }
            if let Some(slots) = *slots {
                json["slots"] = slots.into();
            }
            json
        },
    ))
}

/// Where a mission stands.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Progress {
    pub phase: Phase,
    pub time: f64,
    /// The latest that it will end, unless it is open-ended or tasks are added.
    pub end_time: Option<f64>,
    pub range: Option<f64>,
    /// The reward and cost so far.
    pub earned: f64,
    pub spent: f64,
    /// The agents that the world is waiting for, or has lost.
    pub missing: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    #[default]
    Waiting,
    Running,
    Paused,
    Finished,
}

/// One agent's part in an [`Allocation`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AgentAllocation {
    /// The agent's id.
    pub id: String,
    /// The task that it holds or, if it holds none, the last that it completed.
    pub task: Option<String>,
    #[doc(hidden)]
    pub status: AgentStatus,
    /// The marginal utility for which it took the task that it holds.
    #[doc(hidden)]
    pub bid: f64,
    /// Where it is. A matrix has no positions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position: Option<[f64; 3]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub velocity: Option<[f64; 3]>,
    #[serde(flatten)]
    #[doc(hidden)]
    pub geodetic: Option<Geodetic>,
    /// The distance that it has flown and plans to fly.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<f64>,
    /// The energy in its battery now, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub battery: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub battery_capacity: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub battery_reserve: Option<f64>,
    /// The cargo aboard now, in a mission that has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub capacity: Option<f64>,
    /// The station at which it is parked.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub station: Option<String>,
    /// Where its own gRPC service answers.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub url: Option<String>,
    /// The stops that it has made and those that it plans, in order. A matrix has no times, and so
    /// no routes.
    pub route: Vec<RouteStop>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub home: Option<Return>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub order: Option<OrderStatus>,
    /// A real vehicle has this once it has reported.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub vehicle: Option<Aircraft>,
}

impl AgentAllocation {
    /// Whether there is more to its route than its task.
    #[doc(hidden)]
    pub fn has_tour(&self) -> bool {
        self.route.len() > 1
            || self.home.is_some()
            || self.route.iter().any(|it| it.survey.is_some())
    }
}

/// A stop of an agent's route, made or planned.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RouteStop {
    /// What the stop is for.
    pub kind: RouteStopKind,
    /// The task's id. It is empty at a station, and on a pass.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub task: String,
    /// The station's id, if the stop is a call at one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub station: Option<String>,
    /// The survey's id, if the stop is a pass of one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub survey: Option<String>,
    /// Where a pass begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<[f64; 3]>,
    /// Where it ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<[f64; 3]>,
    /// When the work starts, in seconds of mission time.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// The energy in the battery on leaving, if the vehicle has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub battery: Option<f64>,
    /// The cargo aboard on leaving, in a mission that has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load: Option<f64>,
    /// Whether it was an attempt that failed.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub failed: bool,
}

/// What a [`RouteStop`] is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RouteStopKind {
    /// The work of a task, or the delivery of its parcel.
    #[default]
    Task,
    /// The collection of a task's parcel.
    Pickup,
    /// A call at a station.
    Station,
    /// A straight flight that covers part of a survey.
    Pass,
}

impl RouteStop {
    /// `id` is the task's, the survey's or the station's.
    #[doc(hidden)]
    pub fn new(kind: StopKind, id: String, start: f64, end: f64) -> Self {
        let times = Self { start, end, ..Self::default() };
        match kind {
            StopKind::Task(_) => Self { task: id, ..times },
            StopKind::Pickup(_) => Self { kind: RouteStopKind::Pickup, task: id, ..times },
            StopKind::Pass(..) => Self { kind: RouteStopKind::Pass, survey: Some(id), ..times },
            _ => Self { kind: RouteStopKind::Station, station: Some(id), ..times },
        }
    }

    /// The id of its task, its survey or its station.
    #[doc(hidden)]
    pub fn id(&self) -> &str {
        self.station.as_deref().or(self.survey.as_deref()).unwrap_or(&self.task)
    }
}

/// An agent's way home.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Return {
    pub position: [f64; 3],
    pub by: Option<f64>,
    /// When it got there, or means to.
    pub arrival: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum AgentStatus {
    #[default]
    Idle,
    Assigned,
    /// The agent is passive, in the paper's word.
    Committed,
    Finished,
    /// The world does not hear from it.
    Missing,
    Returning,
    Held,
    Withdrawn,
    /// Its battery ran out, which ended its mission.
    Flat,
    /// It has yet to appear.
    Expected,
    /// An operator has taken it out of the mission.
    Removed,
}

/// An agent's latest order, and its answer.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct OrderStatus {
    pub kind: OrderKind,
    /// The number is 0 if the world itself answered.
    pub number: u32,
    pub state: OrderState,
    /// Why it was refused.
    pub refusal: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum OrderState {
    Pending,
    Obeyed,
    Refused,
}

/// What one of the vehicles addressed made of an order.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct OrderAnswer {
    pub id: String,
    pub order: OrderStatus,
}

/// One task's part in an [`Allocation`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TaskAllocation {
    /// The task's id.
    pub id: String,
    /// Its coalition: the agents that hold it or have completed it, in the mission's order.
    pub agents: Vec<String>,
    #[doc(hidden)]
    pub status: TaskStatus,
    /// Why no agent has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub reason: Option<Reason>,
    /// What it pays for certain success.
    #[doc(hidden)]
    pub reward: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub deadline: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub earliest: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub service_time: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub position: Option<[f64; 3]>,
    #[serde(flatten)]
    #[doc(hidden)]
    pub geodetic: Option<Geodetic>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub loiter: Option<Loiter>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub priority: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub load: Option<f64>,
    /// Where its parcel is collected.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub pickup: Option<[f64; 3]>,
    /// The agent that has its parcel aboard now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aboard: Option<String>,
    /// The attempts that are over, in order, with those from before any retry.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub attempts: Vec<TaskAttempt>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub action: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub data: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub max_attempts: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub min_agents: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub heading: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub allowed_agents: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub after: Vec<After>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub starts_with: Option<StartsWith>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TaskStatus {
    #[default]
    Open,
    Assigned,
    Committed,
    Completed,
    Expired,
    Cancelled,
    Failed,
}

/// The store keeps these keys and the names of the kinds, so they never change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reason {
    pub kind: ReasonKind,
    /// A sentence with the figures.
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReasonKind {
    NotYetAppeared,
    NoCapableAgent,
    OutOfReach,
    CostsMoreThanItPays,
    AgentsBusy,
    NotReached,
    NotHeardOf,
    BarredByZone,
    NotTaken,
    OutOfBattery,
    CannotCarry,
    Undelivered,
    AttemptsFailed,
    Waiting,
    Blocked,
}

/// The name that JSON gives to one of the enums above.
pub fn name_of(variant: impl Serialize) -> String {
    serde_json::to_value(variant)
        .ok()
        .and_then(|name| Some(name.as_str()?.into()))
        .unwrap_or_default()
}

/// A number for people: four significant digits, with no trailing zeros.
pub fn figure(value: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value + 0.0);
    }
    if !(1e-4..1e9).contains(&value.abs()) {
        return format!("{value:.2e}");
    }
    let decimals = (3.0 - value.abs().log10().floor()).max(0.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

/// The words that follow the first of several items in a message.
pub fn and_more(others: usize) -> String {
    if others == 0 { String::new() } else { format!(" and {others} more") }
}
