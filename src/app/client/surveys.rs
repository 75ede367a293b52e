//! Reading and changing the surveys.

use std::path::Path;

use anyhow::Result;
use gcaa_core::survey_report::SurveyProgress;
use gcaa_scenario::{NewSurvey, SurveyEntry, TaskContext};

use super::Server;
use crate::proto;

impl Server {
    pub async fn surveys(&self) -> Result<Vec<SurveyProgress>> {
        let listed = self.reply(self.world().list_surveys(proto::ListSurveysRequest {}).await)?;
        Ok(listed.surveys.into_iter().map(SurveyProgress::from_wire).collect::<Result<_, _>>()?)
    }

    /// Returns the survey as it has been cut, and whether it is new.
    pub async fn add_survey(&self, mut entry: SurveyEntry) -> Result<(SurveyProgress, bool)> {
        self.warn(entry.read_file(Some(Path::new("")))?);
        // The world is the judge of the survey. This look is only for what may have been misread.
        let mission = self.scenario().await?.mission;
        let checked =
            NewSurvey::check(&entry, 0, &TaskContext::of_running(&mission, None), &mission, None);
        self.warn(checked.iter().flat_map(|new| &new.warnings));
        let request = proto::AddSurveyRequest { survey: Some(entry.try_into()?) };
        let proto::AddSurveyResponse { unchanged, survey } =
            self.reply(self.world().add_survey(request).await)?;
        Ok((SurveyProgress::from_wire(survey.unwrap_or_default())?, !unchanged))
    }

    /// Returns false if it was already cancelled.
    pub async fn cancel_survey(&self, id: String) -> Result<bool> {
        let request = proto::CancelSurveyRequest { id };
        Ok(!self.reply(self.world().cancel_survey(request).await)?.unchanged)
    }
}
