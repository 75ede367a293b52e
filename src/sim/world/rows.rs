//! The stored forms of a vehicle, a task and a zone. They are version 1 of the store, whatever becomes of
//! the working types: a key may be added here with a default, but never changed.

use std::sync::Arc;

use gcaa_core::allocation::Reason;
use gcaa_core::mission::{
    self, AgentNo, Answer, Attempt, Block, Collection, Completion, Duty, HomeTerms, Loiter,
    MAX_AGENTS, Order, Pickup, State, TaskNo, Terms, Vec3, WorkLog,
};
use gcaa_core::motion::{self, Stop, Sweep, Visit};
use gcaa_core::proto::{self, Malformed};
use gcaa_core::vehicle_report::VehicleReport;
use serde::{Deserialize, Serialize};

use super::aboard::Aboard;
use super::ledger::{OrderRecord, StopReading, TaskRecord, TaskStage, ZoneRecord};
use super::{Vehicle, legacy};

#[derive(Serialize, Deserialize)]
pub struct VehicleRow {
    state: Kinematics,
    course: Course,
    heard_at: f64,
    is_lost: bool,
    incarnation: u32,
    is_finished: bool,
    last_completed: Option<String>,
    loop_ends: Option<f64>,
    cost: f64,
    #[serde(default)]
    cost_weight: f64,
    #[serde(default)]
    home_at: Option<f64>,
    #[serde(default)]
    order: Option<Order>,
    #[serde(default)]
    answer: Answer,
    /// This is stored in its wire form.
    #[serde(default)]
    report: Option<proto::Report>,
    #[serde(default)]
    aboard: Aboard,
}

#[derive(Serialize, Deserialize)]
struct Kinematics {
    position: Vec3,
    velocity: Vec3,
}

#[derive(Serialize, Deserialize)]
struct Course {
    task: Option<TaskNo>,
    is_passive: bool,
    bid: f64,
    plan: Option<Plan>,
    /// This is stored in its wire form, which only grows.
    #[serde(default)]
    route: Vec<proto::Stop>,
    #[serde(default)]
    correction: Vec3,
    #[serde(default)]
    home: Option<proto::Stop>,
    #[serde(default)]
    home_cost_weight: f64,
    #[serde(default)]
    home_pace: f64,
    #[serde(default)]
    duty: Duty,
    #[serde(default)]
    detour: Option<proto::Stop>,
    #[serde(default)]
    evasion: Option<proto::Stop>,
    #[serde(default)]
    place: Option<proto::Place>,
    #[serde(default)]
    stays_at_station: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    gated: Vec<TaskNo>,
}

#[derive(Serialize, Deserialize)]
struct Plan {
    start: f64,
    acceleration: Vec3,
    jerk: Vec3,
    arrival: f64,
    turn: Option<Turn>,
}

#[derive(Serialize, Deserialize)]
struct Turn {
    centre: Vec3,
    radius: f64,
    rate: f64,
}

impl VehicleRow {
    pub(super) fn new(vehicle: &Vehicle, orders: &OrderRecord) -> Self {
        let State { position, velocity } = vehicle.state;
        let course = &vehicle.course;
        let plan = course.plan.map(|motion::Plan { start, acceleration, jerk, arrival, turn }| {
            let turn =
                turn.map(|motion::Turn { centre, radius, rate }| Turn { centre, radius, rate });
            Plan { start, acceleration, jerk, arrival, turn }
        });
        Self {
            state: Kinematics { position, velocity },
            course: Course {
                task: course.task(),
                is_passive: course.is_passive,
                bid: course.bid,
                plan,
                route: course.route.iter().map(Into::into).collect(),
                correction: course.correction,
                home: course.home.as_ref().map(Into::into),
                home_cost_weight: course.home_terms.cost_weight,
                home_pace: course.home_terms.pace,
                duty: course.duty,
                detour: course.detour.as_ref().map(Into::into),
                evasion: course.evasion.as_ref().map(Into::into),
                place: course.place.map(Into::into),
                stays_at_station: course.energy_plan.stays_at_station,
                gated: course.gated.clone(),
            },
            heard_at: vehicle.heard_at,
            is_lost: vehicle.is_lost,
            incarnation: vehicle.incarnation,
            is_finished: vehicle.is_finished,
            last_completed: vehicle.last_completed.clone(),
            loop_ends: vehicle.visit.work_ends,
            cost: vehicle.cost,
            cost_weight: vehicle.cost_weight,
            home_at: vehicle.home_at,
            order: orders.latest,
            answer: orders.answer.clone(),
            report: vehicle.report.as_ref().map(Into::into),
            aboard: vehicle.aboard.clone(),
        }
    }

    pub(super) fn read(self) -> Result<(Vehicle, OrderRecord), Malformed> {
        let stored = self.course;
        let plan = stored.plan.map(|Plan { start, acceleration, jerk, arrival, turn }| {
            let turn =
                turn.map(|Turn { centre, radius, rate }| motion::Turn { centre, radius, rate });
            motion::Plan { start, acceleration, jerk, arrival, turn }
        });
        let mut course = motion::Course {
            is_passive: stored.is_passive,
            bid: stored.bid,
            correction: stored.correction,
            duty: stored.duty,
            gated: stored.gated,
            ..motion::Course::of_plan(stored.task, plan)
        };
        course.home = stored.home.map(Stop::try_from).transpose()?;
        course.detour = stored.detour.map(Stop::try_from).transpose()?;
        course.evasion = stored.evasion.map(Stop::try_from).transpose()?;
        course.place = stored.place.map(TryInto::try_into).transpose()?;
        course.energy_plan.stays_at_station = stored.stays_at_station;
        course.home_terms =
            HomeTerms { cost_weight: stored.home_cost_weight, pace: stored.home_pace };
        if !stored.route.is_empty() {
            course.route =
                stored.route.into_iter().map(Stop::try_from).collect::<Result<_, _>>()?;
        }
        let vehicle = Vehicle {
            membership: Default::default(),
            state: State { position: self.state.position, velocity: self.state.velocity },
            course,
            heard_at: self.heard_at,
            is_lost: self.is_lost,
            incarnation: self.incarnation,
            is_finished: self.is_finished,
            last_completed: self.last_completed,
            visit: Visit::at_work(self.loop_ends),
            sweep: Sweep::default(),
            cost: self.cost,
            cost_weight: self.cost_weight,
            home_at: self.home_at,
            given_up_at: None,
            aboard: self.aboard,
            report: self.report.map(|it| VehicleReport::decode(it, MAX_AGENTS)).transpose()?,
        };
        Ok((vehicle, OrderRecord { latest: self.order, answer: self.answer }))
    }
}

#[derive(Serialize, Deserialize)]
pub struct TaskRow {
    task: Task,
    request: Option<String>,
    #[serde(rename = "life")]
    stage: TaskStage,
    done_by: Vec<(AgentNo, f64)>,
    /// When each of those ended its work.
    #[serde(default)]
    done_at: Vec<f64>,
    reason: Option<Reason>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    readings: Vec<StopReading>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    block: Option<Block>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier_attempts: Vec<Attempt>,
}

/// Declares the stored task. Its keys have the names and types of the working task's `own` fields, and of
/// its destination's.
macro_rules! stored_task {
    (own { $($(#[$own_option:meta])* $own:ident: $own_kind:ty,)* } destination { $($(#[$option:meta])* $same:ident: $kind:ty,)* }) => {
        #[derive(Serialize, Deserialize)]
        struct Task {
            goal: Goal,
            timing: Timing,
            $($(#[$own_option])* $own: $own_kind,)*
            $($(#[$option])* $same: $kind,)*
        }

        impl From<mission::Task> for Task {
            fn from(task: mission::Task) -> Self {
                let goal = match task.goal {
                    mission::Goal::Point { velocity } => Goal::Point { velocity },
                    mission::Goal::Loiter(Loiter { radius, duration }) => Goal::Loiter { radius, duration },
                    // Only a planner's destination is a pass. The task has it among its terms.
                    mission::Goal::Pass(_) => Goal::Point { velocity: Vec3::zeros() },
                };
                let timing = match task.timing {
                    mission::Timing::At => Timing::At,
                    mission::Timing::By { time_weight } => Timing::By { time_weight },
                };
                Self { goal, timing, $($same: task.$same,)* $($own: task.$own,)* }
            }
        }

        impl From<Task> for mission::Task {
            fn from(task: Task) -> Self {
                let goal = match task.goal {
                    Goal::Point { velocity } => mission::Goal::Point { velocity },
                    Goal::Loiter { radius, duration } => mission::Goal::Loiter(Loiter { radius, duration }),
                };
                let timing = match task.timing {
                    Timing::At => mission::Timing::At,
                    Timing::By { time_weight } => mission::Timing::By { time_weight },
                };
                let kind = mission::StopKind::Task(task.no);
                let destination = mission::Destination { kind, goal, timing, $($same: task.$same,)* };
                Self { destination, done_by: Vec::new(), $($own: task.$own,)* }
            }
        }
    };
}

stored_task! {
    own {
        no: TaskNo,
        id: String,
        appears_at: f64,
        commit_radius: f64,
        commit_time: f64,
        requires: Vec<String>,
        max_agents: Option<u32>,
        #[serde(default)]
        priority: u32,
        #[serde(default)]
        load: f64,
        #[serde(default)]
        pickup: Option<Pickup>,
        #[serde(default)]
        collected: Option<Collection>,
        #[serde(default, skip_serializing_if = "Terms::is_plain")]
        terms: Terms,
        #[serde(default, skip_serializing_if = "WorkLog::is_empty")]
        log: WorkLog,
    }
    destination {
        position: Vec3,
        deadline: f64,
        reward: f64,
        cost_weight: f64,
        #[serde(default)]
        earliest: f64,
        #[serde(default)]
        service_time: f64,
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Goal {
    Point { velocity: Vec3 },
    Loiter { radius: f64, duration: f64 },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Timing {
    At,
    By { time_weight: f64 },
}

impl From<TaskRecord> for TaskRow {
    fn from(
        TaskRecord { task, request, stage, reason, readings, block, earlier_attempts }: TaskRecord,
    ) -> Self {
        let (done_by, done_at) =
            task.done_by.iter().map(|it| ((it.agent, it.success), it.end)).unzip();
        Self {
            task: Arc::unwrap_or_clone(task).into(),
            request,
            stage,
            done_by,
            done_at,
            reason,
            readings,
            block,
            earlier_attempts,
        }
    }
}

impl From<TaskRow> for TaskRecord {
    fn from(
        TaskRow {
            task,
            request,
            stage,
            done_by,
            done_at,
            reason,
            readings,
            block,
            earlier_attempts,
        }: TaskRow,
    ) -> Self {
        let task = mission::Task::from(task);
        let ends = done_at.into_iter().chain(std::iter::repeat(legacy::completion_time(&task)));
        let done_by = done_by.into_iter().zip(ends).map(|((agent, success), end)| Completion {
            agent,
            success,
            end,
        });
        let task = mission::Task { done_by: done_by.collect(), ..task };
        Self { task: Arc::new(task), request, stage, reason, readings, block, earlier_attempts }
    }
}

#[derive(Serialize, Deserialize)]
pub struct ZoneRow {
    /// This is stored in its wire form.
    zone: proto::Zone,
    is_removed: bool,
}

impl From<&ZoneRecord> for ZoneRow {
    fn from(ZoneRecord { zone, is_removed }: &ZoneRecord) -> Self {
        Self { zone: (&**zone).into(), is_removed: *is_removed }
    }
}

impl TryFrom<ZoneRow> for ZoneRecord {
    type Error = Malformed;

    fn try_from(ZoneRow { zone, is_removed }: ZoneRow) -> Result<Self, Malformed> {
        Ok(Self { zone: Arc::new(zone.try_into()?), is_removed })
    }
}
