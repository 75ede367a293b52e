//! An agent aboard a real vehicle, as a state machine with no sockets or clocks.
//!
//! [`Onboard`] supplies the four inputs that a simulated world would: the time and the state come from
//! the [`Vehicle`], and the peers and the tasks from the radio. The base is only one more source of events.

mod accuracy;
#[cfg(feature = "mavlink")]
pub mod autopilot;
mod clock;
mod envelope;
mod flight;
mod neighbours;
mod own_report;
mod radio;
mod readiness;
mod reference;
mod reports;
mod step;
mod stores;
mod surroundings;
pub mod vehicle;
mod work;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use clock::MissionClock;
use envelope::PlanningLimits;
use flight::Flight;
use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::aircraft::FlightStage;
use gcaa_core::events::EventStore;
use gcaa_core::motion::{Course, Sweep, TaskIndex};
use gcaa_core::protocol::{Briefing, Command, FieldBriefing};
use gcaa_core::vehicle_report::{FlightLog, ReportVersion, VehicleReport};
use radio::Radio;
use reference::Reference;
pub use reports::PeerAddress;
use vehicle::Vehicle;
use work::{IdleTimer, WorkMonitor};

/// What differs from one vehicle to the next, besides what its scenario and its autopilot say.
#[derive(Clone, Copy, Debug)]
pub struct FlightSettings {
    /// The first leg starts, and the last leg ends, this many metres above the ground.
    pub takeoff_height: f64,
    /// The vehicle goes home when this share of its battery is left.
    pub low_battery: f64,
    /// The vehicle may stand this many metres from where the scenario puts it.
    pub start_tolerance: f64,
}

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

pub struct Onboard {
    briefing: Briefing,
    fleet: Arc<[String]>,
    terms: FieldBriefing,
    settings: FlightSettings,
    pub agent: Agent,
    sources: TaskSources,
    clock: MissionClock,
    flight: Flight,
    limits: PlanningLimits,
    reference: Reference,
    work: WorkMonitor,
    sweep: Sweep,
    idle: IdleTimer,
    radio: Radio,
    /// Every step writes a new report.
    pub report: VehicleReport,
    /// The vehicle had been up for this many seconds at that report.
    pub vehicle_uptime: Option<f64>,
    step_due: HostTime,
}

/// Where the agent learns of tasks and orders, other than from its peers.
struct TaskSources {
    /// These were the tasks at time 0.
    initial: Arc<TaskIndex>,
    /// The agent knew these events when it started, or has caused them since by its own work.
    own: Arc<EventStore>,
    /// The base's events are present only while the base is connected.
    base: Option<Arc<EventStore>>,
}

impl Onboard {
    pub fn new(
        start: StartState,
        settings: FlightSettings,
        vehicle: &mut impl Vehicle,
        now: HostTime,
    ) -> Self {
        let StartState { mut briefing, fleet, terms, tasks, events, vehicle_uptime } = start;
        briefing.course = Course::default();
        let last = terms.report.as_ref();
        let start = briefing.spec.start;
        let flight = Flight::new(settings, briefing.incarnation, start.position, last, now);
        // On the ground the computer may have been moved to another vehicle, or have heard a neighbour first.
        let system = flight
            .log
            .system
            .filter(|_| flight.log.site.is_some() && !flight.stage().is_on_ground());
        vehicle.set_frame(
            terms.origin,
            start.position,
            &FlightLog { system, ..flight.log.clone() },
        );
        let mut report = last.cloned().unwrap_or_default();
        report.version =
            ReportVersion { agent: briefing.no, incarnation: briefing.incarnation, uptime: 0 };
        let mut agent = Agent::new(briefing.clone());
        // Being there never does a real action. The driver says how long one may take.
        agent.handle_action_limit(0.0);
        Self {
            agent,
            sources: TaskSources { initial: tasks, own: Arc::new(events), base: None },
            clock: MissionClock::resumed(
                report.time,
                vehicle_uptime,
                &vehicle.telemetry().clock,
                now,
            ),
            limits: PlanningLimits::new(&briefing.spec),
            reference: Reference::new(start),
            work: WorkMonitor::default(),
            sweep: Sweep::default(),
            idle: IdleTimer::default(),
            radio: Radio::new(terms.range, now),
            report,
            vehicle_uptime,
            step_due: now,
            flight,
            briefing,
            fleet,
            terms,
            settings,
        }
    }

    pub fn handle_timeout(&mut self, vehicle: &mut impl Vehicle, now: HostTime) {
        if now >= self.step_due {
            self.step(vehicle, now);
        }
        self.agent.handle_timeout(now);
        self.send_beacons(vehicle, now);
    }

    /// Returns when to call [`Onboard::handle_timeout`].
    pub fn poll_timeout(&self) -> HostTime {
        self.agent.poll_timeout().map_or(self.step_due, |due| due.min(self.step_due))
    }

    /// Begins to halt the vehicle, because the agent is about to exit. Drive it on until [`Onboard::may_exit`], and
    /// then call [`Onboard::let_go`].
    pub fn handle_stop(&mut self) {
        self.flight.is_stopping = true;
    }

    pub fn may_exit(&self) -> bool {
        self.flight.may_exit(self.reference.setpoint.state)
    }

    /// Leaves a vehicle that is being steered with a setpoint at rest, since it would keep the last one's velocity.
    pub fn let_go(&self, vehicle: &mut impl Vehicle, now: HostTime) {
        if self.flight.stage() == FlightStage::Flying {
            self.send_stop(vehicle, now);
        }
    }

    /// Returns all that the agent has heard of the tasks and the orders.
    pub fn events(&self) -> &EventStore {
        let has_stepped = self.report.version.uptime > 0;
        match self.agent.events() {
            Some(events) if has_stepped => events,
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
}
