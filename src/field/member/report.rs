//! The report that an agent writes at each step.

use std::sync::Arc;

use gcaa_core::HostTime;
use gcaa_core::aircraft::Aircraft;
use gcaa_core::mission::{Duty, State, StopKind};
use gcaa_core::motion::{Stop, Trajectory};
use gcaa_core::vehicle_report::{FlightLog, REPORTED_STOPS, ReportVersion, VehicleReport};

use super::Member;
use crate::step::LOG_TARGET;

impl Member {
    /// There is no `time` until the mission's clock has started.
    pub(crate) fn write_report(
        &mut self,
        aircraft: Aircraft,
        state: Option<State>,
        log: &FlightLog,
        time: Option<f64>,
        now: HostTime,
    ) {
        log_changes(&self.report.aircraft, &aircraft);
        let present = time.unwrap_or(0.0);
        let tasks = Arc::clone(self.agent.tasks());
        let course = self.agent.prepared_course();
        let without_leg = |stop: &Stop| {
            let estimate = match stop.kind {
                StopKind::Station(_) => 0.0,
                kind => stop.cost_from(present, &tasks.served_by(stop)?.destination_of(kind)),
            };
            Some(Stop { leg: Trajectory::default(), estimate, ..*stop })
        };
        let next_stops = course.ahead(present).iter().take(REPORTED_STOPS);
        let way_home = course.in_flight(present).filter(|way| {
            way.kind == StopKind::Home && matches!(course.duty, Duty::Work | Duty::Return)
        });
        let last = std::mem::take(&mut self.report);
        let uptime = (last.version.uptime + 1).max((1e3 * now.as_secs()).ceil() as u64);
        self.report = VehicleReport {
            version: ReportVersion { uptime, ..last.version },
            time,
            hears_base: self.sources.base.is_some(),
            neighbours: self.radio.neighbours.heard(now),
            aircraft,
            state: state.or(last.state),
            duty: course.duty,
            route: next_stops.filter_map(without_leg).collect(),
            home_arrival: way_home.map(|way| way.end),
            log: log.clone(),
            ..last
        };
        self.radio.reports.insert(self.report.clone(), now);
    }
}

/// A warning is logged when it first appears. Its figures may change at every step, and its words do not.
fn log_changes(old: &Aircraft, new: &Aircraft) {
    if new.stage != old.stage {
        let stage =
            if new.robot { new.stage_name() } else { gcaa_core::allocation::name_of(new.stage) };
        tracing::info!(target: LOG_TARGET, "its stage is now \"{stage}\"");
    }
    let words = |text: &str| text.replace(|letter: char| letter.is_ascii_digit(), "");
    for warning in &new.warnings {
        if !old.warnings.iter().any(|old| words(old) == words(warning)) {
            tracing::warn!(target: LOG_TARGET, "{warning}");
        }
    }
}
