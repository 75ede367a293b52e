//! Surveys, as results and clients show them.

use serde::Serialize;

use crate::allocation::{RouteStop, TaskStatus, figure};
use crate::mission::{Outline, Pass, StopKind, Vec3};

/// How far a survey has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SurveyProgress {
    /// The survey's id.
    pub id: String,
    /// The share of its area, or of its line, that the vehicles have covered.
    pub covered: f64,
    /// The share that its passes would cover. It is less than 1 if zones bar the rest.
    pub coverable: f64,
    #[doc(hidden)]
    pub status: TaskStatus,
    /// What is not being covered, and why.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The agents that have covered some of it or plan to, in the mission's order.
    pub agents: Vec<String>,
    /// The width that one pass covers.
    pub swath: f64,
    #[doc(hidden)]
    pub passes: u32,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub polygons: Vec<Vec<Outline>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub lines: Vec<Outline>,
}

impl RouteStop {
    #[doc(hidden)]
    pub fn of_pass(pass: &Pass, [from, to]: [Vec3; 2], start: f64, end: f64) -> Self {
        let mut stop = Self::new(StopKind::Pass(0, false), pass.survey_id.clone(), start, end);
        (stop.from, stop.to) = (Some(from.into()), Some(to.into()));
        stop
    }
}

/// It is rounded down, so that 100% means all of it.
pub fn percent(share: f64) -> String {
    format!("{}%", figure((1000.0 * share).floor() / 10.0))
}
