//! An agent aboard a real vehicle, as a state machine with no sockets or clocks.
//!
//! [`Onboard`] supplies the four inputs that a simulated world would: the time and the state come from
//! the [`Vehicle`], and the peers and the tasks from the radio. The base is only one more source of events.
//! [`robot::OnRobot`] does the same for a robot that finds its own way.

mod accuracy;
#[cfg(feature = "mavlink")]
pub mod autopilot;
mod clock;
mod envelope;
mod flight;
mod member;
mod own_report;
mod readiness;
mod reference;
pub mod robot;
mod step;
mod stores;
mod surroundings;
pub mod vehicle;
mod work;

#[cfg(test)]
mod tests;

use envelope::PlanningLimits;
use flight::Flight;
use gcaa_core::HostTime;
use gcaa_core::aircraft::FlightStage;
use gcaa_core::mission::Geodetic;
use gcaa_core::motion::Sweep;
use gcaa_core::protocol::Briefing;
use gcaa_core::vehicle_report::FlightLog;
pub use member::{Dismissal, Member, PeerAddress, StartState};
use reference::Reference;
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

pub struct Onboard {
    pub member: Member,
    origin: Geodetic,
    settings: FlightSettings,
    flight: Flight,
    limits: PlanningLimits,
    reference: Reference,
    work: WorkMonitor,
    sweep: Sweep,
    idle: IdleTimer,
}

impl Onboard {
    pub fn new(
        start: StartState,
        origin: Geodetic,
        settings: FlightSettings,
        vehicle: &mut impl Vehicle,
        now: HostTime,
    ) -> Self {
        let Briefing { spec, incarnation, .. } = &start.briefing;
        let last = start.terms.report.as_ref();
        let flight = Flight::new(settings, *incarnation, spec.start.position, last, now);
        // On the ground the computer may have been moved to another vehicle, or have heard a neighbour first.
        let system = flight
            .log
            .system
            .filter(|_| flight.log.site.is_some() && !flight.stage().is_on_ground());
        vehicle.set_frame(origin, spec.start.position, &FlightLog { system, ..flight.log.clone() });
        Self {
            limits: PlanningLimits::new(spec),
            reference: Reference::new(spec.start),
            work: WorkMonitor::default(),
            sweep: Sweep::default(),
            idle: IdleTimer::default(),
            member: Member::new(start, &vehicle.telemetry().clock, now),
            flight,
            origin,
            settings,
        }
    }

    pub fn handle_timeout(&mut self, vehicle: &mut impl Vehicle, now: HostTime) {
        if now >= self.member.step_due {
            self.step(vehicle, now);
        }
        self.member.agent.handle_timeout(now);
        self.member.send_beacons(&vehicle.telemetry().clock, now);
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
}

impl AsRef<Member> for Onboard {
    fn as_ref(&self) -> &Member {
        &self.member
    }
}

impl AsMut<Member> for Onboard {
    fn as_mut(&mut self) -> &mut Member {
        &mut self.member
    }
}
