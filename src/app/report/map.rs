//! The swarm from above at one step: the paper's Figures 2 and 3.

use std::f64::consts::TAU;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use gcaa_core::allocation::{AgentStatus, Allocation, TaskAllocation, TaskStatus, figure, name_of};
use gcaa_core::mission::{Objective, Station};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::flight::{Flight, View};
use super::style::{self, Area, FAINT, GRID, axis, colour, font, tick_label};

/// With these margins the plot is square, so that a loop is round.
const PANEL: (u32, u32) = (540, 607);
const TITLE_HEIGHT: u32 = 36;
const KEY_HEIGHT: u32 = 51;

/// With more agents or tasks than this, their names would hide the map.
const MAX_LABELS: usize = 40;

/// A map takes in the zones' corners that are within this share of its breadth.
const ZONE_REACH: f64 = 0.4;
const PATH_POINTS: usize = 24;

/// Points fall on whole pixels, so a track with many more than this looks ragged.
const TRACK_POINTS: usize = 200;

/// A survey's track is far longer, and has many turns.
const SURVEY_TRACK_POINTS: usize = 1000;

pub(super) type Plot<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// Draws rows of maps, all of one length and to one scale.
pub(super) fn draw(path: &Path, rows: &[Vec<(&Flight, &View)>]) -> Result<PathBuf> {
    let panels: Vec<_> = rows.iter().flatten().collect();
    let extent = extent(panels.iter().map(|(flight, _)| *flight));
    style::picture(path, (rows.len(), panels.len() / rows.len()), PANEL, |no, area| {
        panel(area, panels[no].0, panels[no].1, extent.clone())
    })
}

/// Returns a square about everything that any of the flights' maps show.
fn extent<'a>(flights: impl Iterator<Item = &'a Flight> + Clone) -> (Range<f64>, Range<f64>) {
    let views = flights.clone().flat_map(|flight| &flight.views);
    let tasks = views.clone().flat_map(|view| &view.snapshot.allocation.tasks);
    let stations = views.clone().flat_map(|view| &view.snapshot.allocation.stations);
    let surveys = views.clone().flat_map(|view| &view.snapshot.allocation.surveys);
    let zones = views.flat_map(|view| view.snapshot.airspace.zones());
    let corners = zones.flat_map(|zone| zone.shape.rings().concat());
    let corners = Vec::from_iter(corners.map(|corner| corner.x_y()));
    let tracks = flights.flat_map(|flight| flight.tracks.iter().flatten().copied());
    let mut points: Vec<_> =
        tracks.chain(tasks.clone().flat_map(|task| outline(task, 4))).collect();
    points.extend(tasks.filter_map(|task| task.pickup).map(|[x, y, _]| (x, y)));
    points.extend(stations.map(|station| (station.position.x, station.position.y)));
    points.extend(surveys.flat_map(super::surveys::corners));
    // A zone may be far larger than the mission, and only its nearer corners are shown.
    let (x, y) = (axis(points.iter().map(|at| at.0), 0.0), axis(points.iter().map(|at| at.1), 0.0));
    let reach = ZONE_REACH * (x.end - x.start).max(y.end - y.start);
    let is_near =
        |value: f64, range: &Range<f64>| (range.start - reach..range.end + reach).contains(&value);
    points.extend(corners.into_iter().filter(|at| is_near(at.0, &x) && is_near(at.1, &y)));
    let (x, y) =
        (axis(points.iter().map(|at| at.0), 0.07), axis(points.iter().map(|at| at.1), 0.07));
    let half = (x.end - x.start).max(y.end - y.start) / 2.0;
    let about = |range: Range<f64>| {
        range.start.midpoint(range.end) - half..range.start.midpoint(range.end) + half
    };
    (about(x), about(y))
}

/// Returns a closed ring along the task's loop. A point task's ring has no size.
fn outline(task: &TaskAllocation, sides: u32) -> impl Iterator<Item = (f64, f64)> + Clone + use<> {
    let [x, y, _] = task.position.unwrap_or_default();
    let radius = task.loiter.map_or(0.0, |loiter| loiter.radius);
    let angles = (0..=sides).map(move |side| TAU * f64::from(side) / f64::from(sides));
    angles.map(move |angle| (x + radius * angle.cos(), y + radius * angle.sin()))
}

fn panel(
    area: &Area,
    flight: &Flight,
    view: &View,
    (x, y): (Range<f64>, Range<f64>),
) -> Result<()> {
    let allocation = &view.snapshot.allocation;
    let (title, rest) = area.split_vertically(TITLE_HEIGHT);
    let (middle, key) = rest.split_vertically(PANEL.1 - TITLE_HEIGHT - KEY_HEIGHT);
    let score = match allocation.objective {
        Objective::Utility => format!("utility {}", figure(allocation.utility)),
        Objective::Time => format!("makespan {} s", figure(allocation.makespan.unwrap_or(0.0))),
        Objective::Distance => format!("distance {}", figure(allocation.distance.unwrap_or(0.0))),
    };
    let heading = format!("{}: t = {} s, {score}", flight.name, figure(allocation.time()));
    title.draw(&Text::new(heading, (60, 14), font(19)))?;
    draw_key(&key, allocation)?;
    if let Some(safety) = &allocation.safety {
        super::zones::draw_key(&key, safety)?;
    }

    let [x_label, y_label] = [&x, &y].map(tick_label);
    let mut plot = ChartBuilder::on(&middle)
        .margin_right(20)
        .margin_bottom(16)
        .x_label_area_size(44)
        .y_label_area_size(60)
        .build_cartesian_2d(x, y)?;
    let is_on_globe = allocation.agents.iter().any(|agent| agent.geodetic.is_some());
    let (x_name, y_name) = if is_on_globe { ("east (m)", "north (m)") } else { ("x", "y") };
    plot.configure_mesh()
        .x_desc(x_name)
        .y_desc(y_name)
        .x_labels(7)
        .y_labels(7)
        .x_label_formatter(&x_label)
        .y_label_formatter(&y_label)
        .max_light_lines(0)
        .bold_line_style(GRID)
        .label_style(font(15))
        .draw()?;

    super::surveys::draw(&mut plot, allocation)?;
    super::zones::draw(&mut plot, view.snapshot.airspace.zones(), allocation.time())?;
    let place = |no: usize| allocation.agents[no].position.map_or((0.0, 0.0), |[x, y, _]| (x, y));
    let links = view.snapshot.link_pairs().into_iter().flatten();
    plot.draw_series(links.map(|[a, b]| PathElement::new([place(a), place(b)], FAINT)))?;
    draw_stations(&mut plot, &allocation.stations)?;
    draw_tasks(&mut plot, &allocation.tasks)?;
    let paths = view.snapshot.planned_paths(PATH_POINTS);
    for (no, agent) in allocation.agents.iter().enumerate() {
        let ink = colour(no);
        let points = if allocation.surveys.is_empty() { TRACK_POINTS } else { SURVEY_TRACK_POINTS };
        let flown = flight.tracks[no].iter().take(view.step).step_by(view.step / points + 1);
        plot.draw_series(LineSeries::new(
            flown.copied().chain([place(no)]),
            ink.stroke_width(if allocation.surveys.is_empty() { 2 } else { 1 }),
        ))?;
        let (x, y) = (plot.x_range(), plot.y_range());
        let planned = paths[no].iter().map(|at| (at.x, at.y));
        let visible =
            Vec::from_iter(planned.take_while(|at| x.contains(&at.0) && y.contains(&at.1)));
        plot.draw_series(DashedLineSeries::new(visible, 5, 4, ink.stroke_width(1)))?;
        let is_down = matches!(
            agent.status,
            AgentStatus::Missing | AgentStatus::Flat | AgentStatus::Expected | AgentStatus::Removed
        );
        let marker = if is_down { ink.stroke_width(2) } else { ink.filled() };
        plot.draw_series([Circle::new(place(no), 4, marker)])?;
        if allocation.agents.len() <= MAX_LABELS {
            let label = if is_down {
                format!("{} ({})", agent.id, name_of(agent.status))
            } else {
                agent.id.clone()
            };
            plot.draw_series([
                EmptyElement::at(place(no)) + Text::new(label, (6, 4), font(14).color(&ink))
            ])?;
        }
    }
    let breaches = allocation.safety.iter().flat_map(|safety| &safety.breaches);
    super::zones::draw_breaches(&mut plot, breaches)
}

fn draw_stations(plot: &mut Plot, stations: &[Station]) -> Result<()> {
    for Station { id, position, .. } in stations {
        let place = (position.x, position.y);
        plot.draw_series([Circle::new(place, 9, BLACK.stroke_width(1))])?;
        if stations.len() <= MAX_LABELS {
            plot.draw_series(
                [EmptyElement::at(place) + Text::new(id.clone(), (11, -8), font(14))],
            )?;
        }
    }
    Ok(())
}

fn draw_tasks(plot: &mut Plot, tasks: &[TaskAllocation]) -> Result<()> {
    for (at, task) in tasks.iter().enumerate() {
        let [x, y, _] = task.position.unwrap_or_default();
        plot.draw_series(
            task.pickup.map(|[x, y, _]| TriangleMarker::new((x, y), 5, marker(task.status))),
        )?;
        if task.loiter.is_some() {
            let ring = outline(task, 36);
            plot.draw_series(DashedLineSeries::new(ring, 3, 3, BLACK.stroke_width(1)))?;
        }
        plot.draw_series([
            EmptyElement::at((x, y)) + Rectangle::new([(-4, -4), (4, 4)], marker(task.status))
        ])?;
        if tasks.len() <= MAX_LABELS {
            // The labels of tasks that share a place are stacked.
            let below = tasks[..at].iter().filter(|it| it.position == task.position).count() as i32;
            plot.draw_series([EmptyElement::at((x, y))
                + Text::new(task.id.clone(), (6, -15 - 12 * below), font(14))])?;
        }
    }
    Ok(())
}

fn marker(status: TaskStatus) -> ShapeStyle {
    match status {
        TaskStatus::Open => BLACK.stroke_width(1),
        TaskStatus::Assigned | TaskStatus::Committed | TaskStatus::Completed => BLACK.filled(),
        TaskStatus::Expired | TaskStatus::Cancelled | TaskStatus::Failed => FAINT.filled(),
    }
}

fn draw_key(area: &Area, allocation: &Allocation) -> Result<()> {
    let squares = [
        (TaskStatus::Assigned, "task with agents"),
        (TaskStatus::Open, "without"),
        (TaskStatus::Expired, "ended undone"),
    ];
    for ((status, label), x) in squares.into_iter().zip([64, 200, 290]) {
        area.draw(&Rectangle::new([(x, 1), (x + 8, 9)], marker(status)))?;
        area.draw(&Text::new(label, (x + 14, 0), font(14)))?;
    }
    if allocation.tasks.iter().any(|task| task.pickup.is_some()) {
        area.draw(&TriangleMarker::new((420, 6), 5, BLACK.filled()))?;
        area.draw(&Text::new("pickup", (430, 0), font(14)))?;
    }
    if !allocation.stations.is_empty() {
        area.draw(&Circle::new((420, 23), 6, BLACK.stroke_width(1)))?;
        area.draw(&Text::new("station", (430, 17), font(14)))?;
    }
    let text = "solid: flown   ·   dashed: planned   ·   grey: radio link";
    Ok(area.draw(&Text::new(text, (64, 17), font(14)))?)
}
