//! The world at one moment, for people and programs.

use std::collections::HashMap;
use std::sync::Arc;

use gcaa_core::aircraft::FlightStage;
use gcaa_core::airspace::Airspace;
use gcaa_core::allocation::{
    AgentAllocation, AgentStatus, Allocation, Phase, Progress, Reason, ReasonKind, Return,
    RouteStop, RouteStopKind, TaskAllocation, TaskStatus, figure,
};
use gcaa_core::mission::{AgentNo, Duty, Geodetic, Links, Presence, Task, Vec3, reached};
use gcaa_core::motion::{Control, Plan, Stop, Trajectory};
use gcaa_core::safety::Safety;

use super::ledger::{TaskRecord, TaskStage};
use super::{Vehicle, WorldState, diagnostics, referee};

/// Everything that can be drawn.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub allocation: Allocation,
    pub links: Links,
    pub airspace: Arc<Airspace>,
    pub origin: Option<Geodetic>,
    /// What each vehicle is flying and the current piece, in the agents' order.
    pub trajectories: Vec<Trajectory>,
    pub plans: Vec<Option<Plan>>,
}

impl Snapshot {
    /// Lists each link once, the lower number first. A missing agent has none. There is no list if everyone is in
    /// range of everyone.
    pub fn link_pairs(&self) -> Option<Vec<[AgentNo; 2]>> {
        let Links::Between(lists) = &self.links else { return None };
        let pairs = lists
            .iter()
            .enumerate()
            .flat_map(|(no, list)| list.iter().map(move |&other| [no, other]));
        let is_running = |no: AgentNo| self.allocation.agents[no].status != AgentStatus::Missing;
        Some(
            pairs
                .filter(|&[no, other]| no < other && is_running(no) && is_running(other))
                .collect(),
        )
    }

    /// Points along each agent's way from where it is, `points` to a piece that bends. Loops are
    /// left out, and a leg that has yet to be planned takes the shortest way.
    pub fn planned_paths(&self, points: usize) -> Vec<Vec<Vec3>> {
        let Allocation { agents, tasks, stations, .. } = &self.allocation;
        let tasks: HashMap<&str, _> = tasks.iter().map(|task| (&*task.id, task)).collect();
        let place = |agent: &AgentAllocation, stop: &RouteStop| match stop.kind {
            RouteStopKind::Pickup => tasks.get(stop.id())?.pickup,
            RouteStopKind::Station => {
                let station = stations.iter().find(|station| station.id == stop.id());
                station.map(|it| it.position.into()).or(agent.home.map(|home| home.position))
            }
            RouteStopKind::Pass => None,
            _ => tasks.get(stop.id())?.position,
        };
        let now = self.allocation.time();
        let standing = self.airspace.standing_at(now);
        let path = |(no, agent): (AgentNo, &AgentAllocation)| {
            let planned =
                self.trajectories[no].pieces().last().map_or(now, |last| last.end.max(now));
            let later = agent.route.iter().filter(|stop| !reached(planned, stop.end));
            let home =
                agent.home.filter(|home| home.arrival.is_some_and(|at| !reached(planned, at)));
            let ends = |stop: &RouteStop| {
                [place(agent, stop), stop.from.filter(|_| reached(stop.start, planned)), stop.to]
            };
            let later = later.flat_map(ends).flatten().chain(home.map(|home| home.position));
            let mut path = self.legs_path(no, points);
            for stop in later.map(Vec3::from) {
                let from = path.last().filter(|_| !self.airspace.is_open());
                let way = from.and_then(|&from| standing.cached_path(from, stop, false));
                match way {
                    Some(way) => path.extend(way[1..].iter().map(|bend| bend.corner)),
                    None => path.push(stop),
                }
            }
            path
        };
        agents.iter().enumerate().map(path).collect()
    }

    fn legs_path(&self, no: AgentNo, points: usize) -> Vec<Vec3> {
        let now = self.allocation.time();
        let ahead = self.trajectories[no].pieces().iter().filter(|piece| piece.end > now);
        let mut path = Vec::new();
        for piece in ahead.filter(|piece| matches!(piece.control, Control::Linear { .. })) {
            let start = piece.start.max(now);
            let from = piece.at(start);
            let to = piece.at(piece.end);
            let chord = to.position - from.position;
            let bends =
                |velocity: Vec3| velocity.cross(&chord).norm() > 1e-6 * velocity.dot(&chord);
            let count = if bends(from.velocity) || bends(to.velocity) { points } else { 2 };
            let time =
                |point: usize| start + (piece.end - start) * point as f64 / (count - 1) as f64;
            path.extend((0..count).map(|point| piece.at(time(point)).position));
        }
        path
    }
}

impl WorldState {
    pub fn snapshot(&self) -> Snapshot {
        let plans = self.vehicles.iter().map(|vehicle| {
            let is_flying = !vehicle.stops().is_empty()
                || vehicle.way_home(self.time()).is_some()
                || (vehicle.course.detour.is_some() || vehicle.course.evasion.is_some())
                    && !vehicle.is_lost;
            if is_flying { vehicle.course.plan } else { None }
        });
        let trajectory = |vehicle: &Vehicle| {
            vehicle.course.pieces().filter(|_| !vehicle.is_lost).copied().collect()
        };
        Snapshot {
            allocation: self.allocation(),
            trajectories: self.vehicles.iter().map(trajectory).collect(),
            links: self.links.clone(),
            airspace: Arc::clone(self.airspace()),
            origin: self.mission.world.origin,
            plans: plans.collect(),
        }
    }

    pub fn allocation(&self) -> Allocation {
        let now = self.time();
        let holders = self.holders();
        let to_spend =
            self.vehicles.iter().fold(0.0, |sum, vehicle| sum + self.left_to_spend(vehicle));
        let holders_of =
            |record: &TaskRecord| holders.get(&record.task.no).map_or(&[][..], Vec::as_slice);

        let mut earned = self.header().banked;
        let mut reward = self.header().banked;
        for record in self.ledger.live_records() {
            let success = |&no: &AgentNo| self.mission.agents[no].success_at(&record.task);
            earned += record.earned();
            reward += record
                .task
                .reward_with(holders_of(record).iter().map(success))
                .max(record.earned());
        }
        let spent = self.vehicles.iter().fold(0.0, |spent, vehicle| spent + vehicle.cost);
        let agents: Vec<_> = self
            .made_stops()
            .into_iter()
            .enumerate()
            .map(|(no, made)| self.agent_allocation(no, made))
            .collect();
        let missing = agents.iter().filter(|agent| agent.status == AgentStatus::Missing);
        let mut result = Allocation::default();
        result.strategy = self.strategy;
        result.utility = reward - (spent + to_spend);
        result.reward = reward;
        result.cost = spent + to_spend;
        let no_separation = self.mission.world.separation.is_none();
        result.safety = referee::is_needed(&self.mission, &self.ledger)
            .then(|| Safety { no_separation, ..self.header().safety.clone() });
        result.progress = Some(Progress {
            phase: if self.is_over() {
                Phase::Finished
            } else if self.awaits_launch() {
                Phase::Waiting
            } else {
                Phase::Running
            },
            time: now,
            end_time: self.end_time(),
            range: self.header().range,
            earned,
            spent,
            missing: missing.map(|agent| agent.id.clone()).collect(),
        });
        result.objective = self.mission.world.objective;
        result.stations = self.mission.stations.to_vec();
        result.makespan = Some(agents.iter().map(finish).fold(0.0, f64::max));
        result.distance =
            Some(agents.iter().filter_map(|it| it.distance).fold(0.0, |sum, it| sum + it));
        result.agents = agents;
        result.tasks = self
            .ledger
            .listed()
            .map(|record| self.task_allocation(record, holders_of(record)))
            .collect();
        result.surveys = self.survey_progress(&holders);
        result.warnings = diagnostics::warnings(self);
        result
    }

    fn left_to_spend(&self, vehicle: &Vehicle) -> f64 {
        let now = self.time();
        let mut cost = 0.0;
        let mut cost_weight = vehicle.cost_weight;
        for (stop, task) in self.stops_ahead(vehicle) {
            cost += stop.cost_from(now, &task.destination_of(stop.kind));
            cost_weight = task.cost_weight;
        }
        let calls = vehicle.stops().iter().filter(|stop| stop.kind.station().is_some());
        let effort = |stop: &Stop| cost_weight * stop.leg.effort_from(now);
        cost = calls.fold(cost, |cost, stop| {
            cost + if stop.leg.is_empty() { stop.estimate } else { effort(stop) }
        });
        cost + vehicle.way_home(now).map_or(0.0, |way| cost_weight * way.leg.effort_from(now))
    }

    fn stops_ahead<'a>(
        &'a self,
        vehicle: &'a Vehicle,
    ) -> impl Iterator<Item = (&'a Stop, &'a Task)> {
        vehicle
            .stops()
            .iter()
            .filter_map(|stop| Some((stop, &**self.ledger.flyable().served_by(stop)?)))
    }

    fn agent_allocation(&self, no: AgentNo, mut route: Vec<RouteStop>) -> AgentAllocation {
        let vehicle @ Vehicle { state, course, .. } = &self.vehicles[no];
        let held = vehicle.held().and_then(|task| self.ledger.flyable().get(task));
        let way_home = vehicle.way_home(self.time());
        let aircraft = vehicle.report.as_ref().map(|report| &report.aircraft);

        let spec = &self.mission.agents[no];
        let aboard = &vehicle.aboard;
        let mut agent = AgentAllocation::default();
        agent.distance = Some(aboard.meter.distance + self.add_planned_stops(no, &mut route));
        let reading = || aboard.reading(spec, vehicle.stops(), self.ledger.flyable());
        agent.battery = spec.battery.map(|_| reading().charge);
        agent.battery_capacity = spec.battery.map(|battery| battery.capacity);
        agent.battery_reserve = spec.battery.map(|battery| battery.reserve);
        agent.load = self.shows_load(no).then(|| reading().load);
        agent.capacity = spec.capacity;
        agent.station = aboard.parked.and_then(|it| it.station).map(|no| self.station_id(no));
        agent.route = route;
        let tolerance = self.mission.world.arrival_tolerance;
        // A mission may end while a vehicle is still being kept from its home.
        let planned =
            way_home.map(|way| way.end).filter(|_| !self.is_over() || course.held_up_by.is_none());
        let arrival = vehicle.home_at.filter(|_| held.is_none()).or(planned);
        agent.home = self.mission.agents[no].home.map(|home| Return {
            position: home.position.into(),
            by: home.by,
            arrival: arrival.filter(|_| !vehicle.is_beside(home.position, tolerance)),
        });
        agent.id = self.mission.agents[no].id.clone();
        let name = |task: &Arc<Task>| task.pass().map_or(&task.id, |pass| &pass.survey_id).clone();
        agent.task = held.map(name).or_else(|| vehicle.last_completed.clone());
        let is_returning = way_home.is_some() || !vehicle.stops().is_empty();
        agent.status = status(vehicle, held.is_some(), is_returning);
        agent.bid = held.map_or(0.0, |_| course.bid);
        agent.position = Some(state.position.into());
        agent.velocity = Some(state.velocity.into());
        agent.geodetic = self.mission.world.origin.map(|origin| origin.globalize(state.position));
        agent.order = self.ledger.orders[no].status();
        agent.vehicle = aircraft.cloned();
        agent
    }

    fn task_allocation(&self, record: &TaskRecord, holders: &[AgentNo]) -> TaskAllocation {
        let task = &record.task;
        // An agent may not have heard that it is over.
        let holders = if record.stage == TaskStage::Live { holders } else { &[] };
        let mut coalition: Vec<_> =
            task.done_by.iter().map(|done| done.agent).chain(holders.iter().copied()).collect();
        coalition.extend(task.carrier().filter(|_| record.stage == TaskStage::Live));
        coalition.sort_unstable();
        coalition.dedup();
        let is_committed = !task.done_by.is_empty()
            || task.collected.is_some()
            || holders
                .iter()
                .map(|&no| &self.vehicles[no].course)
                .any(|course| course.is_passive && course.task() == Some(task.no));
        let status = match record.stage {
            TaskStage::Live if is_committed => TaskStatus::Committed,
            TaskStage::Live if !holders.is_empty() => TaskStatus::Assigned,
            TaskStage::Live | TaskStage::Scheduled => TaskStatus::Open,
            TaskStage::Completed => TaskStatus::Completed,
            TaskStage::Expired => TaskStatus::Expired,
            TaskStage::Cancelled => TaskStatus::Cancelled,
            TaskStage::Failed => TaskStatus::Failed,
        };
        let reason = match (record.stage, status) {
            (TaskStage::Scheduled, _) => Some(Reason {
                kind: ReasonKind::NotYetAppeared,
                text: format!("it appears at {} s", figure(task.appears_at)),
            }),
            _ if task.collected.is_some() => diagnostics::undelivered(self, record),
            (_, TaskStatus::Open) => diagnostics::with_ties(self, record),
            (_, TaskStatus::Expired | TaskStatus::Failed) => record.reason.clone(),
            _ => None,
        };
        let mut shown = TaskAllocation::default();
        shown.id = task.id.clone();
        shown.agents = coalition.into_iter().map(|no| self.mission.agents[no].id.clone()).collect();
        shown.status = status;
        shown.reason = reason;
        shown.reward = task.reward;
        shown.deadline = task.has_deadline().then_some(task.deadline);
        shown.priority = Some(task.priority).filter(|&priority| priority > 0);
        shown.load = Some(task.load).filter(|&load| load > 0.0);
        shown.pickup = task.pickup.map(|pickup| pickup.position.into());
        let carrier = task.carrier().filter(|&no| self.vehicles[no].aboard.has_parcel(task.no));
        shown.aboard = carrier.map(|no| self.mission.agents[no].id.clone());
        shown.earliest = (task.earliest > 0.0).then_some(task.earliest);
        shown.service_time = (task.service_time > 0.0).then_some(task.service_time);
        shown.position = Some(task.position.into());
        shown.geodetic = self.mission.world.origin.map(|origin| origin.globalize(task.position));
        shown.loiter = task.loiter();
        self.show_terms(record, &mut shown);
        shown
    }
}

/// When the agent has done its last work and is home. Waiting at a station for more does not count.
fn finish(agent: &AgentAllocation) -> f64 {
    let last =
        agent.route.last().map(|stop| if stop.station.is_some() { stop.start } else { stop.end });
    last.into_iter().chain(agent.home.and_then(|home| home.arrival)).fold(0.0, f64::max)
}

fn status(vehicle: &Vehicle, has_task: bool, is_on_way_home: bool) -> AgentStatus {
    let stage = vehicle.report.as_ref().map(|report| report.aircraft.stage);
    // On the ground or in the climb, a real vehicle's duty is no order's doing.
    let is_aloft =
        stage.is_none_or(|stage| !stage.is_on_ground() && stage != FlightStage::TakingOff);
    match vehicle.course.duty {
        _ if vehicle.membership.presence == Presence::Expected => AgentStatus::Expected,
        _ if vehicle.membership.presence == Presence::Removed => AgentStatus::Removed,
        _ if vehicle.is_flat() => AgentStatus::Flat,
        _ if vehicle.is_lost => AgentStatus::Missing,
        _ if !has_task && is_on_way_home || stage == Some(FlightStage::Landing) => {
            AgentStatus::Returning
        }
        Duty::Hold if is_aloft => AgentStatus::Held,
        Duty::Withdraw | Duty::Return if is_aloft => AgentStatus::Withdrawn,
        _ if vehicle.is_finished => AgentStatus::Finished,
        _ if !has_task => AgentStatus::Idle,
        _ if vehicle.course.is_passive => AgentStatus::Committed,
        _ => AgentStatus::Assigned,
    }
}
