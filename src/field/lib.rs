//! An agent aboard a real vehicle, as a state machine with no sockets or clocks.
//!
//! It supplies the four inputs that a simulated world would: the clock and the state from the autopilot,
//! and the peers and the tasks from the radio. The base is only one more source of news.

pub mod autopilot;
mod clock;
mod earshot;
mod envelope;
mod flight;
mod radio;
mod readiness;
mod reference;
mod reports;
mod step;
mod work;

use std::collections::VecDeque;
use std::sync::Arc;

use clock::MissionClock;
use earshot::Earshot;
use envelope::Envelope;
use flight::Flight;
use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::events::EventStore;
use gcaa_core::mission::{AgentNo, AgentSpec, Vec3};
use gcaa_core::motion::{Course, TaskIndex};
use gcaa_core::protocol::{Briefing, Command, FieldBriefing};
use gcaa_core::vehicle_report::{Beacon, ReportVersion, VehicleReport};
use reference::Reference;
use reports::Reports;
use work::Work;

use crate::autopilot::Autopilot;

/// Seconds of the host's between steps, at most.
const LONGEST_STEP: f64 = 0.1;

/// What differs from one vehicle to the next, besides what its scenario and its autopilot say.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Metres above the ground, at which its first leg starts and its last ends.
    pub takeoff_height: f64,
    /// The share of its battery at which it goes home.
    pub low_battery: f64,
    /// Metres that it may be from where the scenario puts it.
    pub start_tolerance: f64,
}

/// What an agent starts from, whether the base has just briefed it or it has read its state directory.
pub struct Brief {
    pub briefing: Briefing,
    /// With the agent's own last report, if there is one.
    pub terms: FieldBriefing,
    pub tasks: Arc<TaskIndex>,
    pub facts: EventStore,
    /// The autopilot's, at that report.
    pub uptime: Option<f64>,
}

pub struct Onboard {
    briefing: Briefing,
    terms: FieldBriefing,
    settings: Settings,
    pub agent: Agent,
    /// The tasks of time 0.
    briefed: Arc<TaskIndex>,
    /// What it knew as it started, and its own work since.
    own: Arc<EventStore>,
    /// What the base says, while it is in touch.
    base: Option<Arc<EventStore>>,
    has_heard_base: bool,
    clock: MissionClock,
    flight: Flight,
    envelope: Envelope,
    /// The most that it has been found to keep up in this flight.
    speed_kept: f64,
    /// The vehicle as it is planned for, and the place of take-off that that is for.
    spec: Arc<AgentSpec>,
    site: Option<Vec3>,
    reference: Reference,
    /// The most that the vehicle has lately been from it.
    doubt: f64,
    work: Work,
    /// The λ of the task that it last flew for.
    cost_weight: f64,
    /// When it last had something to do or to stand by for, and when that was last looked into.
    useful_at: f64,
    looked_at: f64,
    earshot: Earshot,
    reports: Reports,
    /// Its own latest.
    pub report: VehicleReport,
    /// The autopilot's, at that report.
    pub uptime: Option<f64>,
    beacons: VecDeque<(AgentNo, Beacon)>,
    /// The count of rounds of beacons, and when the next is due.
    beacon_rounds: usize,
    beacons_due: f64,
    step_due: f64,
}

impl Onboard {
    pub fn new(brief: Brief, settings: Settings, autopilot: &mut Autopilot, now: f64) -> Self {
        let Brief { briefing, terms, tasks, facts, uptime } = brief;
        let (briefing, last) =
            (Briefing { course: Course::default(), ..briefing }, terms.report.as_ref());
        let (start, time) = (briefing.spec.start, last.and_then(|report| report.time));
        let flight = Flight::new(settings, briefing.incarnation, start.position, last, now);
        autopilot.place(terms.origin, start.position, flight.log.undulation, flight.log.system);
        let mut report = last.cloned().unwrap_or_default();
        report.version =
            ReportVersion { agent: briefing.no, incarnation: briefing.incarnation, uptime: 0 };
        Self {
            agent: Agent::new(briefing.clone()),
            briefed: tasks,
            own: Arc::new(facts),
            base: None,
            has_heard_base: false,
            clock: MissionClock::resumed(time, uptime, &autopilot.clock, now),
            envelope: Envelope::new(briefing.spec.limits, Default::default()),
            spec: Arc::clone(&briefing.spec),
            site: None,
            speed_kept: f64::INFINITY,
            reference: Reference::at(start, 0.0),
            doubt: 0.0,
            work: Work::default(),
            cost_weight: 0.0,
            useful_at: 0.0,
            looked_at: 0.0,
            earshot: Earshot::new(terms.range),
            reports: Reports::default(),
            report,
            uptime,
            beacons: VecDeque::new(),
            beacon_rounds: 0,
            beacons_due: now,
            step_due: now,
            flight,
            briefing,
            terms,
            settings,
        }
    }

    pub fn handle_timeout(&mut self, autopilot: &mut Autopilot, now: f64) {
        if now >= self.step_due {
            self.step(autopilot, now);
        }
        self.agent.handle_timeout(HostTime::from_secs(now));
        self.send_beacons(autopilot, now);
    }

    /// When to call [`Onboard::handle_timeout`].
    pub fn poll_timeout(&self) -> f64 {
        self.agent.poll_timeout().map_or(self.step_due, |due| due.as_secs().min(self.step_due))
    }

    /// All that it has heard of the tasks and the orders.
    pub fn facts(&self) -> &EventStore {
        self.agent.events().filter(|_| self.report.version.uptime > 0).unwrap_or(&self.own)
    }

    /// For the base, if it is in touch.
    pub fn poll_command(&mut self, now: f64) -> Option<Command> {
        let command = self.agent.poll_command().filter(|_| self.base.is_some())?;
        Some(Command {
            reports: self.reports.take_for_base(now),
            obeyed: 0,
            unheard: Vec::new(),
            ..command
        })
    }
}
