//! Surveys, as clients and recordings get them.

use crate::allocation::TaskStatus;
use crate::mission::Outline;
use crate::proto::{self, Malformed, non_negative, number, probability};
use crate::survey_report::SurveyProgress;

impl SurveyProgress {
    #[doc(hidden)]
    pub fn to_wire(&self) -> proto::SurveyProgress {
        let ring = |outline: &Outline| proto::Ring {
            corners: outline.iter().map(|&[x, y]| proto::Vector3 { x, y, z: 0.0 }).collect(),
            geodetic: Vec::new(),
        };
        let polygon =
            |rings: &Vec<Outline>| proto::Polygon { rings: rings.iter().map(ring).collect() };
        proto::SurveyProgress {
            id: self.id.clone(),
            covered: self.covered,
            coverable: self.coverable,
            status: self.status.to_wire(),
            reason: self.reason.clone(),
            agents: self.agents.clone(),
            swath: self.swath,
            passes: self.passes,
            polygons: self.polygons.iter().map(polygon).collect(),
            lines: self.lines.iter().map(ring).collect(),
        }
    }

    #[doc(hidden)]
    pub fn from_wire(wire: proto::SurveyProgress) -> Result<Self, Malformed> {
        let corner = |at: &proto::Vector3| Ok([number("corners", at.x)?, number("corners", at.y)?]);
        let outlines = |rings: &[proto::Ring]| -> Result<Vec<Outline>, Malformed> {
            rings.iter().map(|ring| ring.corners.iter().map(corner).collect()).collect()
        };
        Ok(Self {
            id: wire.id,
            covered: probability("covered", wire.covered)?,
            coverable: probability("coverable", wire.coverable)?,
            status: TaskStatus::from_wire(wire.status)?,
            reason: wire.reason,
            agents: wire.agents,
            swath: non_negative("swath", wire.swath)?,
            passes: wire.passes,
            polygons: wire
                .polygons
                .iter()
                .map(|it| outlines(&it.rings))
                .collect::<Result<_, _>>()?,
            lines: outlines(&wire.lines)?,
        })
    }
}
