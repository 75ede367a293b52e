//! The report that an agent writes of its vehicle at each step.

use std::sync::Arc;

use gcaa_core::aircraft::{Aircraft, FlightStage};
use gcaa_core::allocation::name_of;
use gcaa_core::mission::{Duty, StopKind};
use gcaa_core::motion::{Stop, Trajectory};
use gcaa_core::vehicle_report::{REPORTED_STOPS, ReportVersion, VehicleReport};

use crate::Onboard;
use crate::flight::Snapshot;
use crate::step::LOG_TARGET;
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
        if stage != self.report.aircraft.stage {
            tracing::info!(target: LOG_TARGET, "its stage is now \"{}\"", name_of(stage));
        }
        let warnings = self.warnings(snapshot, vehicle);
        let position_error = snapshot.state.map(|_| self.position_error(snapshot).metres());
        self.flight.log.undulation = vehicle.undulation();
        self.flight.log.system = vehicle.system_id();
        let tasks = Arc::clone(self.agent.tasks());
        let course = self.agent.prepared_course();
        let without_leg = |stop: &Stop| {
            let estimate = match stop.kind {
                StopKind::Station(_) => 0.0,
                kind => stop.cost_from(snapshot.time, &tasks.served_by(stop)?.destination_of(kind)),
            };
            Some(Stop { leg: Trajectory::default(), estimate, ..*stop })
        };
        let next_stops = course.ahead(snapshot.time).iter().take(REPORTED_STOPS);
        let way_home = course.in_flight(snapshot.time).filter(|way| {
            way.kind == StopKind::Home && matches!(course.duty, Duty::Work | Duty::Return)
        });
        let envelope = &self.limits.envelope;
        let last = std::mem::take(&mut self.report);
        let uptime = (last.version.uptime + 1).max((1e3 * now.as_secs()).ceil() as u64);
        self.report = VehicleReport {
            version: ReportVersion { uptime, ..last.version },
            time,
            hears_base: self.sources.base.is_some(),
            neighbours: self.radio.neighbours.heard(now),
            aircraft: Aircraft {
                stage,
                mode: snapshot.mode().map(|mode| mode.name.clone()),
                armed: telemetry.heartbeat.as_ref().is_some_and(|it| it.is_armed),
                battery: telemetry.battery,
                not_ready: if stage.is_on_ground() { not_ready } else { None },
                incident: self.flight.incident.clone(),
                max_speed: telemetry.are_limits_read.then_some(envelope.speed),
                max_acceleration: telemetry.are_limits_read.then_some(envelope.acceleration),
                peak_tracking_error: self.flight.peak_tracking_error,
                news_age: 0.0,
                warnings,
                position_error,
                overrun: telemetry.are_limits_read.then(|| envelope.overrun(telemetry.fallback)),
            },
            state: snapshot.state.or(last.state),
            duty: course.duty,
            route: next_stops.filter_map(without_leg).collect(),
            home_arrival: way_home.map(|way| way.end),
            log: self.flight.log.clone(),
            ..last
        };
        self.vehicle_uptime = telemetry.clock.uptime(now);
        self.radio.reports.insert(self.report.clone(), now);
    }

    /// Each is logged when it first appears. Its figures may change at every step, and its words do not.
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
        let warnings =
            Vec::from_iter(vehicle.warnings().into_iter().chain(own.into_iter().flatten()));
        let words = |text: &str| text.replace(|letter: char| letter.is_ascii_digit(), "");
        for warning in &warnings {
            if !self.report.aircraft.warnings.iter().any(|old| words(old) == words(warning)) {
                tracing::warn!(target: LOG_TARGET, "{warning}");
            }
        }
        warnings
    }
}
