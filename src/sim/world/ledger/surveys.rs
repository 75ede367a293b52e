//! The surveys, and what has been flown of their passes.

use std::sync::Arc;

use gcaa_core::mission::{MAX_SURVEYS, Pass, Stretch, Survey, SurveyNo, Task, TaskNo, WorkRecord};
use serde::{Deserialize, Serialize};

use super::{Ledger, TaskError, TaskRecord, TaskStage};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SurveyError {
    #[error("there is no survey {0:?}; `gcaa survey list` shows the ones there are")]
    Unknown(String),
    #[error("there is already a different survey {0:?}; cancel it first, or choose another id")]
    IdTaken(String),
    #[error("survey {0:?} is already over, so it cannot be cancelled")]
    AlreadyOver(String),
    #[error("a mission has at most {MAX_SURVEYS} surveys, cancelled ones included")]
    TooMany,
    #[error(transparent)]
    Passes(#[from] TaskError),
}

/// It is stored as it is, so its keys never change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurveyRow {
    pub(in crate::world) survey: Survey,
    /// The request that added it, by which a repeat is recognized. The scenario's surveys have none.
    request: Option<String>,
    pub(in crate::world) is_cancelled: bool,
}

impl SurveyRow {
    pub(in crate::world) fn new(survey: Survey, request: Option<String>) -> Self {
        Self { survey, request, is_cancelled: false }
    }
}

impl Ledger {
    /// The surveys that users see. One that was cancelled gives way to a later one with its id.
    pub fn surveys(&self) -> impl Iterator<Item = &SurveyRow> {
        let is_latest = |row: &&SurveyRow| {
            !row.is_cancelled
                || self.survey_named(&row.survey.id).is_some_and(|it| it.survey.no == row.survey.no)
        };
        self.surveys.values().filter(is_latest)
    }

    pub fn next_survey_no(&self) -> SurveyNo {
        self.surveys.last_key_value().map_or(0, |(no, _)| no + 1)
    }

    /// Whether `request` has already added the survey `id`.
    pub fn has_added_survey(&self, id: &str, request: &str) -> Result<bool, SurveyError> {
        match self.survey_named(id).filter(|row| !row.is_cancelled) {
            Some(row) if row.request.as_deref() != Some(request) => {
                Err(SurveyError::IdTaken(id.into()))
            }
            row => Ok(row.is_some()),
        }
    }

    pub fn add_survey(
        &mut self,
        survey: Survey,
        passes: Vec<Task>,
        request: String,
    ) -> Result<(), SurveyError> {
        if self.header.is_over {
            return Err(TaskError::MissionOver.into());
        }
        if self.surveys.len() >= MAX_SURVEYS {
            return Err(SurveyError::TooMany);
        }
        self.check_room(passes.len(), self.header.next_task)?;
        self.keep_survey(SurveyRow::new(survey, Some(request)));
        for pass in passes {
            self.header.next_task = pass.no + 1;
            self.add(pass, String::new());
        }
        Ok(())
    }

    /// Returns false if it was already cancelled.
    pub fn cancel_survey(&mut self, id: &str) -> Result<bool, SurveyError> {
        let row = self.survey_named(id).ok_or_else(|| SurveyError::Unknown(id.into()))?.clone();
        let is_left = |it: &&TaskRecord| {
            !it.is_over() && it.task.pass().is_some_and(|it| it.survey == row.survey.no)
        };
        let left = Vec::from_iter(self.records().filter(is_left).map(|record| record.task.no));
        if row.is_cancelled {
            return Ok(false);
        }
        if left.is_empty() && row.survey.coverable > 0.0 {
            return Err(SurveyError::AlreadyOver(id.into()));
        }
        left.into_iter().for_each(|no| self.call_off(no));
        self.keep_survey(SurveyRow { is_cancelled: true, ..row });
        Ok(true)
    }

    /// Enters what a vehicle has flown of a pass. Returns false if that was known.
    pub fn cover(&mut self, no: TaskNo, stretch: Stretch) -> bool {
        let task = &self.records[&no].task;
        if task.pass().is_none() || task.has_stretch(&stretch) {
            return false;
        }
        self.is_index_stale = true;
        let record = self.edit(no);
        let (was_over, before) = (record.is_over(), record.earned());
        let task = Arc::make_mut(&mut record.task);
        let done = task.add_stretch(stretch);
        task.done_by.extend(done);
        // The pass was flown in time, and only the report of it is late.
        if done.is_some() && record.stage == TaskStage::Expired {
            record.stage = TaskStage::Completed;
        }
        let gain = record.earned() - before;
        done.iter().for_each(|done| WorkRecord::note(&mut self.last_work, no, done));
        self.header.banked += if was_over { gain } else { 0.0 };
        true
    }

    pub fn take_changed_surveys(&mut self) -> Vec<(SurveyNo, SurveyRow)> {
        let changed = std::mem::take(&mut self.changed_surveys);
        changed.into_iter().map(|no| (no, self.surveys[&no].clone())).collect()
    }

    /// A base that takes up a mission in the air hears only of a survey's passes, and not of its outline.
    pub(super) fn adopt_survey_of(&mut self, pass: &Pass) {
        let known = self.surveys.get(&pass.survey);
        if known.is_none_or(|row| row.survey.polygons.is_empty() && row.survey.lines.is_empty()) {
            let coverable = (known.map_or(0.0, |row| row.survey.coverable) + pass.share).min(1.0);
            let (no, id, swath) = (pass.survey, pass.survey_id.clone(), pass.swath);
            self.keep_survey(SurveyRow::new(
                Survey { no, id, swath, coverable, ..Survey::default() },
                None,
            ));
        }
    }

    fn keep_survey(&mut self, row: SurveyRow) {
        self.changed_surveys.insert(row.survey.no);
        self.surveys.insert(row.survey.no, row);
    }

    fn survey_named(&self, id: &str) -> Option<&SurveyRow> {
        self.surveys.values().rfind(|row| row.survey.id == id)
    }
}
