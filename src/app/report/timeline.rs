//! Draws each agent's route over time, as it stood at the end of the recording.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::allocation::{AgentAllocation, RouteStop, RouteStopKind, figure};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::flight::Flight;
use super::style::{self, FAINT, GRID, colour, font};
use super::table;

const WIDTH: u32 = 960;
const ROW: u32 = 36;
const MARGINS: u32 = 110;
const NAMES_WIDTH: u32 = 110;

/// More rows than this would be unreadable. The table has them all.
const MAX_ROWS: usize = 100;

/// A letter in a label is roughly this many pixels wide.
const LETTER_WIDTH: i32 = 7;

pub(super) fn draw(path: &Path, flight: &Flight) -> Result<PathBuf> {
    let agents = &flight.agents()[..flight.agents().len().min(MAX_ROWS)];
    let end = 1.05 * agents.iter().map(last_moment).fold(f64::MIN_POSITIVE, f64::max);
    let rows = agents.len() as f64;
    let has = |kind| agents.iter().flat_map(|agent| &agent.route).any(|stop| stop.kind == kind);
    let others = [
        (RouteStopKind::Pickup, ", pickups (+)"),
        (RouteStopKind::Station, ", stations (grey)"),
        (RouteStopKind::Pass, ", passes (pale)"),
    ];
    let others =
        String::from_iter(others.into_iter().filter(|&(kind, _)| has(kind)).map(|(_, key)| key));
    let stops = || {
        agents
            .iter()
            .enumerate()
            .flat_map(|(no, agent)| agent.route.iter().map(move |stop| (no, stop)))
    };
    let ties = ties(flight, stops());
    let others = others
        + if stops().any(|(_, stop)| stop.failed) { ", failures (×)" } else { "" }
        + if ties.is_empty() { "" } else { ", ties (lines)" };
    style::picture(path, (1, 1), (WIDTH, MARGINS + ROW * agents.len() as u32), |_, area| {
        let mut plot = ChartBuilder::on(area)
            .caption(format!("{}: work (bars){others} and returns (rings)", flight.name), font(20))
            .margin(14)
            .margin_left(NAMES_WIDTH)
            .x_label_area_size(46)
            .build_cartesian_2d(0.0..end, 0.0..rows)?;
        plot.configure_mesh()
            .disable_y_mesh()
            .x_desc("time (s)")
            .x_label_formatter(&|&x| figure(x))
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(font(15))
            .axis_desc_style(font(17))
            .draw()?;
        let point = |(no, time): (usize, f64)| plot.backend_coord(&(time, rows - no as f64 - 0.65));
        for ends in &ties {
            area.draw(&PathElement::new(ends.map(point), BLACK.mix(0.5)))?;
        }
        for (no, agent) in agents.iter().enumerate() {
            let ink = colour(no);
            let at = |time: f64| point((no, time));
            let (left, y) = at(0.0);
            let name = font(15).color(&ink).pos(Pos::new(HPos::Right, VPos::Center));
            area.draw(&Text::new(agent.id.as_str(), (left - 8, y), name))?;
            area.draw(&PathElement::new([(left, y), at(last_moment(agent))], FAINT))?;
            let mut free_from = i32::MIN;
            for stop in &agent.route {
                let (start, end) = (at(stop.start).0, at(stop.end).0);
                let corners = [(start, y - 5), (end.max(start + 2), y + 5)];
                let (look, label) = match stop.kind {
                    RouteStopKind::Station => (FAINT.filled(), stop.id().into()),
                    RouteStopKind::Pickup => (ink.stroke_width(1), format!("+{}", stop.task)),
                    RouteStopKind::Pass => (ink.mix(0.5).filled(), String::new()),
                    _ if stop.failed => (ink.stroke_width(1), format!("×{}", stop.task)),
                    _ => (ink.filled(), stop.task.clone()),
                };
                area.draw(&Rectangle::new(corners, look))?;
                if start >= free_from && !label.is_empty() {
                    free_from = start + LETTER_WIDTH * (label.chars().count() as i32 + 1);
                    area.draw(&Text::new(label, (start, y - 18), font(13)))?;
                }
            }
            if let Some(arrival) = agent.home.and_then(|home| home.arrival) {
                area.draw(&Circle::new(at(arrival), 5, ink.stroke_width(2)))?;
            }
        }
        Ok(())
    })
}

/// The two ends of a line for each `after`, `starts_with` and `min_agents`, as a row and a time.
fn ties<'a>(
    flight: &Flight,
    stops: impl Iterator<Item = (usize, &'a RouteStop)>,
) -> Vec<[(usize, f64); 2]> {
    let mut work = HashMap::<&str, Vec<_>>::new();
    for (no, stop) in stops.filter(|(_, stop)| stop.kind == RouteStopKind::Task && !stop.failed) {
        work.entry(&stop.task).or_default().push((no, stop));
    }
    let first = |id: &str| work.get(id).map(|stops| stops[0]);
    let mut ties = Vec::new();
    for task in flight.tasks() {
        let Some((row, own)) = first(&task.id) else { continue };
        let after =
            task.after.iter().filter_map(|it| first(&it.task)).map(|(no, stop)| (no, stop.end));
        let partner = task.starts_with.as_ref().and_then(|it| first(&it.task));
        let team = work[&*task.id][1..].iter().copied().filter(|_| task.min_agents.is_some());
        let together = partner.into_iter().chain(team).map(|(no, stop)| (no, stop.start));
        ties.extend(after.chain(together).map(|other| [other, (row, own.start)]));
    }
    ties
}

/// With one task an agent, the maps say it all.
pub(super) fn is_wanted(flight: &Flight) -> bool {
    flight.agents().iter().any(AgentAllocation::has_tour)
}

pub(super) fn write_routes(path: &Path, flights: &[Flight]) -> Result<PathBuf> {
    #[derive(serde::Serialize)]
    struct Row {
        recording: String,
        agent: String,
        task: String,
        start: f64,
        end: f64,
        kind: RouteStopKind,
        station: Option<String>,
        battery: Option<f64>,
        load: Option<f64>,
        failed: bool,
        survey: Option<String>,
    }
    let agents =
        flights.iter().flat_map(|flight| flight.agents().iter().map(move |agent| (flight, agent)));
    let rows = agents.flat_map(|(flight, agent)| {
        agent.route.iter().map(|stop| {
            let [recording, agent, task] =
                [&flight.name, &agent.id, &stop.task].map(|it| table::text(it));
            let RouteStop { start, end, kind, battery, load, failed, .. } = *stop;
            let station = stop.station.as_deref().map(table::text);
            Row {
                recording,
                agent,
                task,
                start,
                end,
                kind,
                station,
                battery,
                load,
                failed,
                survey: stop.survey.as_deref().map(table::text),
            }
        })
    });
    table::write(path, rows)
}

fn last_moment(agent: &AgentAllocation) -> f64 {
    let home = agent.home.and_then(|home| home.arrival);
    home.into_iter().chain(agent.route.last().map(|stop| stop.end)).fold(0.0, f64::max)
}
