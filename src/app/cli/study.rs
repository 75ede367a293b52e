//! `gcaa study`.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Scenario;
use indicatif::ProgressFinish;

use super::strategy::{self, StrategyChoice};
use super::{options, output};
use crate::report::study::{self, Entrant, Missions, Request, Sweep};

/// Fly many random missions, or your own under many settings, and write tidy CSV and plots
#[derive(clap::Args)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    allow_negative_numbers = true,
    after_help = "Examples:
  gcaa study --range 0.1,0.2,0.3,unlimited --seeds 100 --out sweep
  gcaa study --agents 5,10,20 --loss 0,0.3 --strategy trade --out sweep
  gcaa study --tours --late-share 0,0.5,1 --seeds 10 --out sweep
  gcaa study --deliveries --agents 2,4,8 --stations 1,3 --seeds 5 --out sweep
  gcaa study mission.toml --range 200,400,unlimited --loss 0,0.2 --out sweep
  gcaa study --strategy gcaa,trade,auction.py:Auction --out sweep
  gcaa study paper --out figures
  gcaa study strategies

Each list is swept against every other. The results do not depend on the number of threads."
)]
pub(super) struct Args {
    #[command(subcommand)]
    preset: Option<Preset>,
    /// A scenario to fly in place of random missions, by default under every strategy that can plan it, with its own range and loss
    #[arg(conflicts_with_all = ["tours", "deliveries", "agents", "tasks", "loiter_share", "late_share", "stations"])]
    scenario: Option<PathBuf>,
    /// The folder to write to
    #[arg(long, value_name = "DIR", required = true)]
    out: Option<PathBuf>,
    /// Fly tours, as `gcaa generate --tours` makes them: by default 4 agents and 60 tasks at unlimited range, under
    /// every strategy
    #[arg(long)]
    tours: bool,
    /// Fly deliveries, as `gcaa generate --deliveries` makes them: by default 4 agents, 30 parcels and one station at
    /// unlimited range, under tour
    #[arg(long, conflicts_with_all = ["tours", "loiter_share"])]
    deliveries: bool,
    /// Radio ranges: distances, or "unlimited" [default: 0.3]
    #[arg(long, value_delimiter = ',', value_parser = options::range)]
    range: Vec<f64>,
    /// Fleet sizes [default: 10]
    #[arg(long, value_delimiter = ',')]
    agents: Vec<u32>,
    /// Task counts [default: 10]
    #[arg(long, value_delimiter = ',')]
    tasks: Vec<u32>,
    /// Shares of loiter tasks [default: 0.5]
    #[arg(long, value_delimiter = ',')]
    loiter_share: Vec<f64>,
    /// Chances that a packet is lost [default: 0]
    #[arg(long, value_delimiter = ',')]
    loss: Vec<f64>,
    /// Shares of the tours' tasks that appear in flight
    #[arg(long, value_delimiter = ',', requires = "tours")]
    late_share: Vec<f64>,
    /// Counts of the deliveries' stations
    #[arg(long, value_delimiter = ',', requires = "deliveries")]
    stations: Vec<u32>,
    /// Strategies, by name or as Python classes. The first is the baseline that the others are plotted against
    /// [default: gcaa,trade]
    #[arg(
        long,
        value_delimiter = ',',
        value_parser = strategy::parser(|it| it.is_decentralized() && it != Strategy::Custom)
    )]
    strategy: Vec<StrategyChoice>,
    /// Missions for each combination, with seeds from 0 as `gcaa generate` takes them, or as a scenario's [faults] do
    /// [default: 50, or 1 for a scenario in which nothing is random]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: Option<u64>,
    /// Draw the outcome of each attempt, and give the realized reward beside the expected one
    #[arg(long)]
    drawn: bool,
    /// Threads to use [default: one for each core]
    #[arg(long, global = true)]
    threads: Option<NonZeroUsize>,
}

#[derive(clap::Subcommand)]
enum Preset {
    /// Redraw the paper's Figures 2 to 9, with trade beside gcaa
    Paper {
        /// The folder to write to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Measure each strategy against the exact optimum, with its radio traffic
    Strategies {
        /// Missions for each row. One auction is measured on five times as many
        #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u64).range(1..=100_000))]
        seeds: u64,
        /// Print one JSON document
        #[arg(long)]
        json: bool,
    },
}

pub(super) fn main(args: Args) -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.map_or(0, |threads| threads.get().min(1024)))
        .build_global()?;
    let bar = output::progress_bar(0).with_finish(ProgressFinish::AndClear);
    let written = match args.preset {
        Some(Preset::Strategies { seeds, json }) => {
            let rows = study::compare_strategies(seeds, &bar)?;
            bar.finish_and_clear();
            return output::print_either(json, &rows, || comparison_table(&rows));
        }
        Some(Preset::Paper { out }) => {
            output::create_folder(&out)?;
            study::redraw_paper(&out, &bar)?
        }
        None => {
            let out = args.out.clone().unwrap_or_default();
            let sweep = sweep(args)?;
            output::create_folder(&out)?;
            sweep.write(&sweep.run(&bar)?, &out)?
        }
    };
    bar.finish_and_clear();
    output::print_paths(&written)
}

fn sweep(args: Args) -> Result<Sweep> {
    let Args {
        range,
        agents,
        tasks,
        loiter_share,
        loss,
        late_share,
        stations,
        mut strategy,
        seeds,
        ..
    } = args;
    let mut seen = HashSet::new();
    strategy.retain(|choice| seen.insert(choice.clone()));
    let entrant = |choice: &StrategyChoice| {
        Ok(choice.plugin()?.map_or(choice.strategy().into(), Entrant::from))
    };
    let entrants = strategy.iter().map(entrant).collect::<Result<_>>()?;
    let missions = match args.scenario {
        Some(path) => {
            let scenario = Scenario::load(path)?;
            output::warn(scenario.warnings());
            output::warn(gcaa_sim::mission_warnings(&scenario.mission, |_| true));
            Missions::Own(scenario.into())
        }
        None if args.tours => Missions::Tours,
        None if args.deliveries => Missions::Deliveries,
        None => Missions::Paper,
    };
    let draws = args.drawn;
    let sweep = Sweep::new(Request {
        missions,
        range,
        agents,
        tasks,
        loiter_share,
        loss,
        late_share,
        stations,
        entrants,
        seeds,
        draws,
    })?;
    output::warn(sweep.warning());
    Ok(sweep)
}

fn comparison_table(rows: &[study::Comparison]) -> String {
    let number = |value: Option<f64>, decimals: usize| {
        value.map_or("-".into(), |value| format!("{value:.decimals$}"))
    };
    let row = |row: &study::Comparison| {
        [
            row.case.into(),
            row.seeds.to_string(),
            row.strategy.to_string(),
            number(Some(row.share_of_optimum), 4),
            number(row.worst_share, 3),
            number(row.messages_per_agent_second, 0),
            number(row.bytes_per_agent_second, 0),
        ]
    };
    let header = [
        "CASE",
        "SEEDS",
        "STRATEGY",
        "SHARE OF OPTIMUM",
        "WORST",
        "MESSAGES/AGENT/S",
        "BYTES/AGENT/S",
    ];
    output::table(header, rows.iter().map(row))
}
