//! Reward, cost and utility over time: the paper's Figures 4 and 5.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::chart::{Chart, Line, Point};
use super::flight::{Flight, Score};
use super::table;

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
