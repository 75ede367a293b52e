//! Surveys on a map, and what has been covered of them.

use anyhow::Result;
use gcaa_core::allocation::{Allocation, RouteStop, TaskStatus};
use gcaa_core::mission::{Outline, Vec3};
use gcaa_core::survey_report::{SurveyProgress, percent};
use geo::{BooleanOps, Coord, LineString, MultiPolygon};
use plotters::prelude::*;

use super::map::Plot;
use super::style::{colour, font};

const OUTLINE: RGBColor = RGBColor(60, 60, 60);
const SHADE: f64 = 0.22;

/// With more surveys than this, their names would hide the map.
const MAX_LABELS: usize = 12;

/// Strips are this share wider than the swath, so that rounding leaves no crack between two.
const OVERLAP: f64 = 1e-3;

/// What each vehicle has covered is shaded in its colour.
pub(super) fn draw(plot: &mut Plot, allocation: &Allocation) -> Result<()> {
    for survey in &allocation.surveys {
        for (no, agent) in allocation.agents.iter().enumerate() {
            let covered = covered(survey, &agent.route, allocation.time());
            plot.draw_series(
                covered.iter().map(|it| super::zones::filled(it, colour(no).mix(SHADE))),
            )?;
        }
        let rings = survey
            .polygons
            .iter()
            .flatten()
            .map(|ring| [&ring[..], &ring[..1.min(ring.len())]].concat());
        let path = |line: Outline| {
            PathElement::new(Vec::from_iter(line.into_iter().map(|[x, y]| (x, y))), OUTLINE)
        };
        plot.draw_series(rings.chain(survey.lines.clone()).map(path))?;
        let top = corners(survey).max_by(|a, b| (a.1 - 0.01 * a.0).total_cmp(&(b.1 - 0.01 * b.0)));
        if let Some(top) = top.filter(|_| allocation.surveys.len() <= MAX_LABELS) {
            let cancelled = if survey.status == TaskStatus::Cancelled { ", cancelled" } else { "" };
            let label = format!("{}: {} covered{cancelled}", survey.id, percent(survey.covered));
            plot.draw_series([
                EmptyElement::at(top) + Text::new(label, (0, -24), font(14).color(&OUTLINE))
            ])?;
        }
    }
    Ok(())
}

pub(super) fn corners(survey: &SurveyProgress) -> impl Iterator<Item = (f64, f64)> {
    survey.polygons.iter().flatten().chain(&survey.lines).flatten().map(|&[x, y]| (x, y))
}

pub(super) fn area(survey: &SurveyProgress) -> MultiPolygon {
    let polygon = |rings: &Vec<Outline>| {
        let mut rings = rings.iter().cloned().map(LineString::from);
        Some(geo::Polygon::new(rings.next()?, rings.collect()))
    };
    survey.polygons.iter().filter_map(polygon).collect()
}

/// Returns the part of the survey that these stops had covered by `now`.
pub(super) fn covered<'a>(
    survey: &SurveyProgress,
    stops: impl IntoIterator<Item = &'a RouteStop>,
    now: f64,
) -> MultiPolygon {
    let own = stops.into_iter().filter(|stop| stop.survey.as_ref() == Some(&survey.id));
    let strips =
        geo::unary_union(&Vec::from_iter(own.filter_map(|stop| strip(stop, survey.swath, now))));
    if survey.polygons.is_empty() { strips } else { strips.intersection(&area(survey)) }
}

/// A pass that is being flown is taken to be flown at a steady speed.
fn strip(stop: &RouteStop, swath: f64, now: f64) -> Option<geo::Polygon> {
    let [from, to] = [stop.from?, stop.to?].map(|end| Vec3::from(end).xy());
    let along = (to - from)
        * if now < stop.end { (now - stop.start).max(0.0) / (stop.end - stop.start) } else { 1.0 };
    let heading = along.try_normalize(0.0).filter(|it| it.x.is_finite())?;
    let side = Coord { x: -heading.y, y: heading.x } * (swath * (1.0 + OVERLAP) / 2.0);
    let [from, to] = [from, from + along].map(|at| Coord { x: at.x, y: at.y });
    Some(geo::Polygon::new(vec![from - side, to - side, to + side, from + side].into(), Vec::new()))
}
