//! Surveys and their passes, as results show them.

use std::collections::{BTreeMap, BTreeSet};

use gcaa_core::allocation::{RouteStop, TaskStatus};
use gcaa_core::mission::{AgentNo, Stretch, SurveyNo, Task, TaskNo, Vec3, reached};
use gcaa_core::survey_report::SurveyProgress;
use rustc_hash::FxHashMap;

use super::ledger::{SurveyRow, TaskRecord, TaskStage};
use super::{WorldState, diagnostics};

/// Two stops are one pass if they meet to within this share of their length and their time, and point the same way.
const JOINED: f64 = 1e-3;

impl WorldState {
    pub(super) fn survey_progress(
        &self,
        holders: &FxHashMap<TaskNo, Vec<AgentNo>>,
    ) -> Vec<SurveyProgress> {
        if self.next_survey_no() == 0 {
            return Vec::new();
        }
        let mut passes = BTreeMap::<SurveyNo, Vec<&TaskRecord>>::new();
        for record in self.ledger.records() {
            if let Some(pass) = record.task.pass() {
                passes.entry(pass.survey).or_default().push(record);
            }
        }
        let progress = |row: &SurveyRow| {
            self.progress_of(row, passes.get(&row.survey.no).map_or(&[], Vec::as_slice), holders)
        };
        self.ledger.surveys().map(progress).collect()
    }

    fn progress_of(
        &self,
        SurveyRow { survey, is_cancelled, .. }: &SurveyRow,
        passes: &[&TaskRecord],
        holders: &FxHashMap<TaskNo, Vec<AgentNo>>,
    ) -> SurveyProgress {
        let holders_of =
            |record: &TaskRecord| holders.get(&record.task.no).filter(|_| !record.is_over());
        let planned =
            BTreeSet::from_iter(passes.iter().filter_map(|it| holders_of(it)).flatten().copied());
        let flown = passes.iter().flat_map(|it| &it.task.log.stretches).map(|it| it.agent);
        let agents = BTreeSet::from_iter(flown.chain(planned.iter().copied()));
        let are_all = |holds: fn(&TaskRecord) -> bool| passes.iter().all(|it| holds(it));
        let status = match () {
            () if *is_cancelled || !are_all(|it| it.stage != TaskStage::Cancelled) => {
                TaskStatus::Cancelled
            }
            () if !passes.is_empty() && are_all(|it| it.stage == TaskStage::Completed) => {
                TaskStatus::Completed
            }
            () if are_all(TaskRecord::is_over) => TaskStatus::Expired,
            () if planned.is_empty() => TaskStatus::Open,
            () => TaskStatus::Assigned,
        };
        let is_left = |it: &&&TaskRecord| {
            !matches!(it.stage, TaskStage::Completed | TaskStage::Cancelled)
                && holders_of(it).is_none()
        };
        let left = Vec::from_iter(passes.iter().filter(is_left).copied());
        let reasons = Vec::from_iter(
            survey.left_out.clone().into_iter().chain(diagnostics::left_unflown(self, &left)),
        );
        let share =
            |record: &&TaskRecord| Some(record.task.pass()?.share * record.task.flown_share());

        let mut shown = SurveyProgress::default();
        shown.id = survey.id.clone();
        shown.coverable = survey.coverable;
        shown.covered = match status {
            TaskStatus::Completed => survey.coverable,
            _ => passes
                .iter()
                .filter_map(share)
                .fold(0.0, |sum, it| sum + it)
                .clamp(0.0, survey.coverable),
        };
        shown.status = status;
        shown.reason = Some(reasons.join("; ")).filter(|text| !text.is_empty());
        shown.agents = agents.into_iter().map(|no| self.mission.agents[no].id.clone()).collect();
        (shown.swath, shown.passes) = (survey.swath, passes.len() as u32);
        (shown.polygons, shown.lines) = (survey.polygons.clone(), survey.lines.clone());
        shown
    }

    /// Whether the stretch is part of a pass that its vehicle is still flying, and that is shown whole.
    pub(super) fn is_in_planned_stop(&self, task: &Task, stretch: &Stretch) -> bool {
        let current = self.vehicles[stretch.agent].stops().first();
        current
            .is_some_and(|stop| stop.task() == Some(task.no) && reached(stretch.start, stop.start))
            && self.ledger.flyable().get(task.no).is_some()
    }
}

/// Shows a line that is flown without a break as one stop, however it was cut and reported.
pub(super) fn join_passes(route: &mut Vec<RouteStop>) {
    route.dedup_by(|next, last| {
        let ends = |stop: &RouteStop| Some([Vec3::from(stop.from?), Vec3::from(stop.to?)]);
        let Some(([a, b], [c, d])) = ends(last).zip(ends(next)) else { return false };
        let (length, time) = ((d - a).norm(), next.end - last.start);
        let is_joined = last.survey == next.survey
            && (c - b).norm() <= JOINED * length
            && (b - a).cross(&(d - c)).norm() <= JOINED * (b - a).dot(&(d - c))
            && (next.start - last.end).abs() <= JOINED * time;
        if is_joined {
            (last.to, last.end, last.battery) = (next.to, next.end, next.battery);
        }
        is_joined
    });
}
