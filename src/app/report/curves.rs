//! Curves over time: reward, cost and utility, which are the paper's Figures 4 and 5, and the batteries.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::chart::{Chart, Line, Point};
use super::flight::{Flight, Score};
use super::table;

/// More vehicles than this would be unreadable, and more points on a curve invisible.
const MAX_BATTERIES: usize = 14;
const MAX_POINTS: usize = 2000;

pub(super) fn cost_and_reward(flights: &[Flight]) -> Chart {
    let lines = flights.iter().enumerate().flat_map(|(no, flight)| {
        let reward = Line { is_dashed: true, ..line(flight, no, ": reward", |score| score.reward) };
        [reward, line(flight, no, ": cost", |score| score.cost)]
    });
    Chart {
        title: "Projected reward and cost".into(),
        x_label: "time (s)",
        y_label: "reward, cost",
        lines: lines.collect(),
        is_comparison: false,
    }
}

pub(super) fn utility(flights: &[Flight]) -> Chart {
    let lines =
        flights.iter().enumerate().map(|(no, flight)| line(flight, no, "", |score| score.utility));
    Chart {
        title: "Projected utility".into(),
        x_label: "time (s)",
        y_label: "utility",
        lines: lines.collect(),
        is_comparison: false,
    }
}

/// Returns `None` if no vehicle has a battery.
pub(super) fn batteries(flight: &Flight) -> Option<Chart> {
    let charges = flight
        .agents()
        .iter()
        .zip(&flight.charges)
        .enumerate()
        .filter(|(_, (_, it))| !it.is_empty());
    let lines = Vec::from_iter(charges.take(MAX_BATTERIES).map(|(colour, (agent, charges))| {
        let shown = charges.iter().step_by(charges.len() / MAX_POINTS + 1);
        let points = shown.map(|&(x, share)| Point { x, y: 100.0 * share, margin: 0.0 });
        Line { label: agent.id.clone(), colour, is_dashed: false, points: points.collect() }
    }));
    let title = format!("{}: batteries", flight.name);
    (!lines.is_empty()).then_some(Chart {
        title,
        x_label: "time (s)",
        y_label: "charge (%)",
        lines,
        is_comparison: false,
    })
}

fn line(flight: &Flight, colour: usize, suffix: &str, value: fn(&Score) -> f64) -> Line {
    let points =
        flight.scores.iter().map(|score| Point { x: score.time, y: value(score), margin: 0.0 });
    let label = format!("{}{suffix}", flight.name);
    Line { label, colour, is_dashed: false, points: points.collect() }
}

pub(super) fn write_series(path: &Path, flights: &[Flight]) -> Result<PathBuf> {
    #[derive(serde::Serialize)]
    struct Source {
        recording: String,
    }
    let rows = flights.iter().flat_map(|flight| {
        flight.scores.iter().map(|score| (Source { recording: table::text(&flight.name) }, score))
    });
    table::write(path, rows)
}
