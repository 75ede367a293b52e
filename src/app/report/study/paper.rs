//! The paper's Figures 2 to 9, with `trade` beside `gcaa`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;
use gcaa_core::strategy::Strategy::{self, Gcaa, Trade};
use gcaa_scenario::Distribution;
use gcaa_sim::{Simulation, Solve};
use indicatif::ProgressBar;
use serde::Serialize;

use super::sweep::RANGE;
use super::trial::Setting;
use super::{Request, Sweep, estimate};
use crate::recording::{self, Recorder};
use crate::report::chart::{self, Chart, Line};
use crate::report::{Flight, curves, map, table};

/// These are the paper's step, and the times of its maps.
const STEP: f64 = 0.01;
const MAP_TIMES: [f64; 3] = [0.0, 4.0, 10.0];

const MISSION_SEEDS: u64 = 100;
const AUCTION_SEEDS: u64 = 40;

/// An auction is timed this often, and the quickest counts, which leaves out the machine's noise.
const TIMINGS: usize = 3;

const SIZES: [u32; 7] = [1, 5, 10, 20, 40, 60, 80];
const FIXED_SIZES: [u32; 3] = [10, 40, 80];

pub(crate) fn redraw_paper(out: &Path, bar: &ProgressBar) -> Result<Vec<PathBuf>> {
    let mut written = figures_2_to_5(out)?;
    bar.set_message("Figure 6");
    written.extend(figure_6(out, bar)?);
    bar.set_message("Figure 7");
    written.extend(figure_7(out, bar)?);
    bar.set_message("Figures 8 and 9");
    written.extend(figures_8_and_9(out, bar)?);
    Ok(written)
}

/// These figures are of the built-in mission.
fn figures_2_to_5(out: &Path) -> Result<Vec<PathBuf>> {
    let mut written = Vec::new();
    let mut flights = Vec::new();
    for (range, reach) in [(f64::INFINITY, "unlimited"), (0.3, "0.3")] {
        for strategy in [Gcaa, Trade] {
            let scenario = Setting { strategy, range, ..Setting::PAPER }
                .scenario(Distribution::BUILT_IN_SEED, |file| {
                    file.world.get_or_insert_default().step = Some(STEP)
                })?;
            let path = out.join(format!("{strategy}-{reach}.mcap"));
            let recorder = Recorder::create(&path, &scenario)?;
            recording::fly(Simulation::new(&scenario), Some(recorder), |_| {})?;
            let mut flight = Flight::read(&path, &MAP_TIMES)?;
            flight.name = format!("{strategy}, ϱ {reach}");
            flights.push(flight);
            written.push(path);
        }
    }
    for (pair, name) in flights.chunks(2).zip(["figure-2.svg", "figure-3.svg"]) {
        let rows: Vec<Vec<_>> = pair
            .iter()
            .map(|flight| flight.views.iter().map(|view| (flight, view)).collect())
            .collect();
        written.push(map::draw(&out.join(name), &rows)?);
    }
    written.push(chart::draw(&out.join("figure-4.svg"), &[curves::cost_and_reward(&flights)])?);
    written.push(chart::draw(&out.join("figure-5.svg"), &[curves::utility(&flights)])?);
    written.push(curves::write_series(&out.join("figures-4-5.csv"), &flights)?);
    Ok(written)
}

fn figure_6(out: &Path, bar: &ProgressBar) -> Result<[PathBuf; 2]> {
    let sweep = Sweep::new(Request {
        range: vec![0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, f64::INFINITY],
        entrants: vec![Gcaa.into(), Trade.into()],
        seeds: Some(MISSION_SEEDS),
        ..Request::default()
    })?;
    let batches = sweep.run(bar)?;
    Ok([
        chart::draw(&out.join("figure-6.svg"), &[sweep.chart(&batches, RANGE)])?,
        sweep.write_summary(&out.join("figure-6.csv"), &batches)?,
    ])
}

/// One setting's auction at time 0, over the seeds.
#[derive(Serialize)]
struct Auctions {
    strategy: Strategy,
    agents: u32,
    tasks: u32,
    loiter_share: f64,
    entry_points: Option<u32>,
    utility_mean: f64,
    utility_ci95_margin: f64,
    milliseconds_mean: f64,
    milliseconds_ci95_margin: f64,
}

impl Auctions {
    /// This runs on one thread, so that the timings do not disturb each other.
    fn measure(setting: Setting, entry_points: Option<u32>) -> Result<Self> {
        let mut utilities = Vec::new();
        let mut times = Vec::new();
        for seed in 0..AUCTION_SEEDS {
            let scenario = setting.scenario(seed, |file| {
                file.auction.get_or_insert_default().entry_points = entry_points
            })?;
            let mut utility = 0.0;
            let mut quickest = f64::INFINITY;
            for _ in 0..TIMINGS {
                let began = Instant::now();
                utility = scenario.solve(setting.strategy)?.utility;
                quickest = quickest.min(1e3 * began.elapsed().as_secs_f64());
            }
            utilities.push(utility);
            times.push(quickest);
        }
        let Setting { strategy, agents, tasks, loiter_share, .. } = setting;
        let utility = estimate(0.0, &utilities);
        let time = estimate(0.0, &times);
        Ok(Self {
            strategy,
            agents,
            tasks,
            loiter_share,
            entry_points,
            utility_mean: utility.y,
            utility_ci95_margin: utility.margin,
            milliseconds_mean: time.y,
            milliseconds_ci95_margin: time.margin,
        })
    }

    fn utility_at(&self, x: f64) -> chart::Point {
        chart::Point { x, y: self.utility_mean, margin: self.utility_ci95_margin }
    }

    fn time_at(&self, x: f64) -> chart::Point {
        chart::Point { x, y: self.milliseconds_mean, margin: self.milliseconds_ci95_margin }
    }
}

fn measure_all(settings: Vec<(Setting, Option<u32>)>, bar: &ProgressBar) -> Result<Vec<Auctions>> {
    bar.reset();
    bar.set_length(settings.len() as u64);
    let measure = |(setting, points)| Auctions::measure(setting, points).inspect(|_| bar.inc(1));
    settings.into_iter().map(measure).collect()
}

fn figure_7(out: &Path, bar: &ProgressBar) -> Result<[PathBuf; 2]> {
    const SHARES: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
    let kinds = [(Gcaa, None), (Gcaa, Some(10)), (Trade, None), (Trade, Some(10))];
    let settings = kinds.iter().flat_map(|&(strategy, entry_points)| {
        SHARES.map(|loiter_share| {
            (Setting { strategy, tasks: 20, loiter_share, ..Setting::PAPER }, entry_points)
        })
    });
    let measured = measure_all(settings.collect(), bar)?;
    let line = |row: &[Auctions]| Line {
        label: row[0]
            .entry_points
            .map_or("exact entry".into(), |points| format!("entry_points = {points}")),
        colour: if row[0].entry_points.is_some() { 2 } else { 0 },
        is_dashed: row[0].entry_points.is_some(),
        points: row.iter().map(|auctions| auctions.time_at(auctions.loiter_share)).collect(),
    };
    let chart = |rows: &[Auctions]| Chart {
        title: format!("{}: one auction, 10 agents and 20 tasks", rows[0].strategy),
        x_label: "share of loiter tasks",
        y_label: "time (ms)",
        lines: rows.chunks(SHARES.len()).map(line).collect(),
        is_comparison: false,
    };
    let charts: Vec<_> = measured.chunks(2 * SHARES.len()).map(chart).collect();
    Ok([
        chart::draw(&out.join("figure-7.svg"), &charts)?,
        table::write(&out.join("figure-7.csv"), &measured)?,
    ])
}

/// The paper draws a surface, and these figures are cuts through it.
fn figures_8_and_9(out: &Path, bar: &ProgressBar) -> Result<[PathBuf; 3]> {
    let pairs = SIZES.into_iter().flat_map(|agents| SIZES.map(|tasks| (agents, tasks)));
    let on_a_cut =
        pairs.filter(|(agents, tasks)| FIXED_SIZES.contains(agents) || FIXED_SIZES.contains(tasks));
    let settings = on_a_cut.flat_map(|(agents, tasks)| {
        [Gcaa, Trade].map(|strategy| (Setting { strategy, agents, tasks, ..Setting::PAPER }, None))
    });
    let measured = measure_all(settings.collect(), bar)?;

    type Size = (&'static str, fn(&Auctions) -> u32);
    let (agents, tasks): (Size, Size) = (("agents", |it| it.agents), ("tasks", |it| it.tasks));
    let charts = |what: &str, y_label, point: fn(&Auctions, f64) -> chart::Point| {
        [(agents, tasks), (tasks, agents)].map(|((x_label, x), (fixed_label, fixed))| {
            let line = |colour: usize, strategy: Strategy| {
                let cut = measured
                    .iter()
                    .filter(|it| it.strategy == strategy && fixed(it) == FIXED_SIZES[colour]);
                let label = format!("{strategy}, {} {fixed_label}", FIXED_SIZES[colour]);
                let points = cut.map(|it| point(it, x(it).into())).collect();
                Line { label, colour, is_dashed: strategy == Trade, points }
            };
            let lines = (0..FIXED_SIZES.len())
                .flat_map(|colour| [line(colour, Gcaa), line(colour, Trade)])
                .collect();
            let title = format!("{what} of one auction, by {x_label}");
            Chart { title, x_label, y_label, lines, is_comparison: false }
        })
    };
    let utilities = charts("Utility", "utility", Auctions::utility_at);
    Ok([
        chart::draw(&out.join("figure-8.svg"), &utilities)?,
        chart::draw(&out.join("figure-9.svg"), &charts("Time", "time (ms)", Auctions::time_at))?,
        table::write(&out.join("figures-8-9.csv"), &measured)?,
    ])
}
