//! What every agent in the field has, whatever its vehicle: the mission's clock, the radio, the events and its report.

mod cargo;
mod neighbours;
mod own_work;
mod radio;
mod report;
mod reports;

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::events::EventStore;
use gcaa_core::mission::{Duty, Fleet, Order, OrderKind, State};
use gcaa_core::motion::{Course, TaskIndex};
use gcaa_core::protocol::{Briefing, Command, EventFeeds, FieldBriefing, Tick};
use gcaa_core::vehicle_report::{FlightLog, ReportVersion, VehicleReport};
use radio::Radio;
pub use reports::PeerAddress;

use crate::clock::MissionClock;
use crate::vehicle::VehicleClock;

const LOG_TARGET: &str = "gcaa::field::member";

/// An order older than this many host seconds may no longer launch a vehicle or take one over. Whoever gave
/// it has stopped watching.
const MAX_ORDER_AGE: f64 = 15.0;

/// What an agent starts from, whether the base has just briefed it or it has read its state directory.
pub struct StartState {
    pub briefing: Briefing,
    /// These are the agents' ids, by number.
    pub fleet: Arc<[String]>,
    /// The terms hold the agent's own last report, if there is one.
    pub terms: FieldBriefing,
    pub tasks: Arc<TaskIndex>,
    pub events: EventStore,
    /// The vehicle had been up for this many seconds at that report.
    pub vehicle_uptime: Option<f64>,
}

/// A member of a real fleet.
pub struct Member {
    pub(crate) briefing: Briefing,
    pub(crate) fleet: Arc<[String]>,
    pub(crate) terms: FieldBriefing,
    pub agent: Agent,
    pub(crate) sources: TaskSources,
    pub(crate) clock: MissionClock,
    pub(crate) radio: Radio,
    /// Every step writes a new report.
    pub report: VehicleReport,
    /// The vehicle had been up for this many seconds at that report.
    pub vehicle_uptime: Option<f64>,
    pub(crate) step_due: HostTime,
    /// Why the vehicle may no longer work in this mission, if it may not.
    pub(crate) dismissal: Option<Dismissal>,
}

/// Where the agent learns of tasks and orders, other than from its peers.
pub(crate) struct TaskSources {
    /// These were the tasks at time 0.
    initial: Arc<TaskIndex>,
    /// The agent knew these events when it started, or has caused them since by its own work.
    pub own: Arc<EventStore>,
    /// The base's events are present only while the base is connected.
    pub base: Option<Arc<EventStore>>,
}

impl Member {
    pub(crate) fn new(start: StartState, clock: &VehicleClock, now: HostTime) -> Self {
        let StartState { mut briefing, fleet, terms, tasks, events, vehicle_uptime } = start;
        briefing.course = Course::default();
        let mut report = VehicleReport { signed: None, ..terms.report.clone().unwrap_or_default() };
        report.version =
            ReportVersion { agent: briefing.no, incarnation: briefing.incarnation, uptime: 0 };
        let mut agent = Agent::new(briefing.clone());
        // Being there never does a real action. The driver says how long one may take.
        agent.handle_action_limit(0.0);
        Self {
            agent,
            sources: TaskSources { initial: tasks, own: Arc::new(events), base: None },
            clock: MissionClock::resumed(report.time, vehicle_uptime, clock, now),
            radio: Radio::new(terms.range, now),
            report,
            vehicle_uptime,
            step_due: now,
            dismissal: None,
            briefing,
            fleet,
            terms,
        }
    }

    /// A `dismissal` says why this vehicle may no longer work in the mission. It then leaves the air.
    pub fn handle_fleet(&mut self, fleet: &Arc<Fleet>, dismissal: Option<Dismissal>) {
        self.fleet = Arc::clone(&fleet.ids);
        self.agent.handle_fleet(fleet);
        if std::mem::replace(&mut self.dismissal, dismissal) != dismissal
            && let Some(cause) = dismissal.map(Dismissal::cause)
        {
            let end = if self.is_unseen() {
                "lands where it is"
            } else {
                "goes home unless it is holding"
            };
            tracing::warn!(target: LOG_TARGET, "{cause}; it hands its tasks back, and {end}");
        }
    }

    /// Whether it must keep apart from vehicles that will no longer talk to it. They expect it where it was last heard.
    fn is_unseen(&self) -> bool {
        self.dismissal == Some(Dismissal::Revoked) && self.briefing.rules.separation.is_some()
    }

    /// The newest order, unless that is a launch and the mission's time is not known. The base or a peer will soon give it.
    pub(crate) fn order_to_obey(&self, has_clock: bool) -> Option<Order> {
        self.agent.order().filter(|order| has_clock || order.kind != OrderKind::Launch)
    }

    /// Keeps a dismissed vehicle from work, whatever order stands. One that was told to stay still stays.
    pub(crate) fn recall(&self, log: &mut FlightLog) {
        match log.standing.filter(|_| self.dismissal.is_some()) {
            Some(_) if self.is_unseen() => log.standing = Some(OrderKind::Land),
            Some(OrderKind::Launch | OrderKind::Resume) => log.standing = Some(OrderKind::Return),
            Some(OrderKind::Hold) => log.standing = Some(OrderKind::Withdraw),
            _ => {}
        }
    }

    /// Returns when its vehicle's `handle_timeout` is next due.
    pub fn poll_timeout(&self) -> HostTime {
        self.agent.poll_timeout().map_or(self.step_due, |due| due.min(self.step_due))
    }

    /// Returns all that the agent has heard of the tasks and the orders.
    pub fn events(&self) -> &EventStore {
        match self.agent.events() {
            Some(events) if self.has_stepped() => events,
            _ => &self.sources.own,
        }
    }

    /// Returns a message for the base. It is dropped if the base is not connected.
    pub fn poll_command(&mut self, now: HostTime) -> Option<Command> {
        let command = self.agent.poll_command()?;
        self.sources.base.is_some().then(|| Command {
            reports: self.radio.reports.take_for_base(now),
            obeyed: 0,
            unheard: Vec::new(),
            own_work: Vec::new(),
            ..command
        })
    }

    /// Until its first step, the agent knows no tasks.
    pub(crate) fn has_stepped(&self) -> bool {
        self.report.version.uptime > 0
    }

    /// Whether a task may yet appear.
    pub(crate) fn is_more_to_come(&self, time: f64) -> bool {
        self.terms.last_appearance.is_none_or(|last| time < last)
    }

    /// Has the agent plan from `state`, with all that it has heard.
    pub(crate) fn decide(
        &mut self,
        tick: Tick,
        duty: Duty,
        state: State,
        log: &mut FlightLog,
        now: HostTime,
    ) {
        self.report.is_finished |= !self.briefing.rules.reuse_agents
            && self.agent.tasks().last_work().contains_key(&self.briefing.no);
        self.keep_own_work(log, tick.time);
        self.update_neighbours(now);
        let TaskSources { initial, own, base } = &self.sources;
        self.agent.handle_tasks(Arc::clone(initial), self.report.is_finished);
        self.agent.handle_feeds(EventFeeds { own: Some(Arc::clone(own)), base: base.clone() });
        self.agent.handle_reference(state, tick.time);
        self.agent.handle_duty(duty);
        self.agent.handle_tick(tick, now);
    }
}

/// Refuses an order that would set a vehicle moving, if it is old or was given to an earlier start of the agent.
pub(crate) fn check_fresh(order: Order, incarnation: u32, now: HostTime) -> Result<(), String> {
    if order.incarnation != incarnation {
        return Err("its agent has restarted since the order was given; give it again".into());
    }
    let age = now - issued_at(order);
    if age > MAX_ORDER_AGE {
        return Err(format!("the order took {age:.0} s to reach it; give it again"));
    }
    Ok(())
}

/// An order is dated by the latest report from this agent that the base had when it was given.
pub(crate) fn issued_at(order: Order) -> HostTime {
    HostTime::from_secs(order.uptime as f64 / 1e3)
}

/// Why a vehicle may no longer work in its mission.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dismissal {
    Removed,
    Revoked,
}

impl Dismissal {
    pub(crate) fn cause(self) -> &'static str {
        match self {
            Self::Removed => "it has been removed from the mission",
            Self::Revoked => "its certificate has been revoked",
        }
    }
}
