//! An area or a line to be covered. Its passes are among the mission's tasks.

use serde::{Deserialize, Serialize};

use super::Vec3;

/// A survey's index in the mission, from 0. It is never reused.
pub type SurveyNo = u32;

pub const MAX_SURVEYS: usize = 1000;

/// The most passes of one survey.
pub const MAX_PASSES: usize = 20_000;

/// Points on the ground, as x and y.
pub type Outline = Vec<[f64; 2]>;

/// The store keeps these keys, so they never change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Survey {
    pub no: SurveyNo,
    pub id: String,
    /// Each polygon is its outline and then its holes. A survey has these or lines.
    pub polygons: Vec<Vec<Outline>>,
    pub lines: Vec<Outline>,
    /// These are the corners of a box about it, at the heights at which it is flown.
    pub bounds: [Vec3; 2],
    pub swath: f64,
    /// The share of it that its passes cover.
    pub coverable: f64,
    /// This says what no pass covers, and why.
    pub left_out: Option<String>,
}
