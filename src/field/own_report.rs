//! What an agent reports of its multicopter at each step.

use gcaa_core::aircraft::{Aircraft, FlightStage};

use crate::Onboard;
use crate::flight::Snapshot;
use crate::vehicle::Vehicle;

impl Onboard {
    pub(crate) fn write_report(
        &mut self,
        snapshot: &Snapshot,
        vehicle: &impl Vehicle,
        time: Option<f64>,
        not_ready: Option<String>,
    ) {
        let Snapshot { telemetry, now, .. } = *snapshot;
        let stage = self.flight.stage();
        let warnings = self.warnings(snapshot, vehicle);
        let position_error = snapshot.state.map(|_| self.position_error(snapshot).metres());
        self.flight.log.undulation = vehicle.undulation();
        self.flight.log.system = vehicle.system_id();
        let envelope = &self.limits.envelope;
        let aircraft = Aircraft {
            stage,
            mode: snapshot.mode().map(|mode| mode.name.clone()),
            armed: telemetry.heartbeat.as_ref().is_some_and(|it| it.is_armed),
            battery: telemetry.battery,
            not_ready: if stage.is_on_ground() { not_ready } else { None },
            incident: self.flight.incident.clone(),
            max_speed: telemetry.are_limits_read.then_some(envelope.speed),
            max_acceleration: telemetry.are_limits_read.then_some(envelope.acceleration),
            peak_tracking_error: self.flight.peak_tracking_error,
            warnings,
            position_error,
            overrun: telemetry.are_limits_read.then(|| envelope.overrun(telemetry.fallback)),
            ..Aircraft::default()
        };
        self.member.write_report(aircraft, snapshot.state, &self.flight.log, time, now);
        self.member.vehicle_uptime = telemetry.clock.uptime(now);
    }

    fn warnings(&self, snapshot: &Snapshot, vehicle: &impl Vehicle) -> Vec<String> {
        let telemetry = snapshot.telemetry;
        let has_no_charge = telemetry.can_arm.is_some() && telemetry.battery.is_none();
        let no_charge = "its autopilot does not say how much charge is left, so --low-battery cannot bring it home; set up its battery monitor";
        let is_flying = self.flight.stage() == FlightStage::Flying;
        let own = [
            has_no_charge.then(|| no_charge.into()),
            snapshot.failsafe().filter(|_| is_flying && self.flight.incident.is_none()),
            self.position_error(snapshot).warning().filter(|_| snapshot.state.is_some()),
            self.flight.way_home_warning().filter(|_| is_flying),
            self.crew_note(),
        ];
        Vec::from_iter(vehicle.warnings().into_iter().chain(own.into_iter().flatten()))
    }
}
