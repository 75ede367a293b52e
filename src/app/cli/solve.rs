//! `gcaa solve`.

use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::Matrix;
use gcaa_sim::Solve;

use super::{options, output};

/// Hold one auction at time 0
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa solve mission.toml --strategy exact
  gcaa solve --matrix costs.json --strategy trade --json")]
pub(super) struct Args {
    /// A scenario file, in TOML or JSON [default: the built-in mission from the paper]
    scenario: Option<PathBuf>,
    /// A JSON file of rewards, success and cost, in place of a scenario
    #[arg(long, value_name = "FILE", conflicts_with_all = ["scenario", "range"])]
    matrix: Option<PathBuf>,
    /// Override the scenario's strategy. "greedy" and "exact" are centralized, and ignore the links
    #[arg(long, value_parser = options::strategies(|_| true))]
    strategy: Option<Strategy>,
    /// Override the radio range ϱ: a distance, or "unlimited"
    #[arg(long, value_parser = options::range, allow_negative_numbers = true)]
    range: Option<f64>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    let allocation = match args.matrix {
        Some(path) => Matrix::load(path)?.solve(args.strategy.unwrap_or_default())?,
        None => {
            let scenario = options::load(args.scenario.as_deref(), args.range)?;
            scenario.solve(args.strategy.unwrap_or(scenario.strategy))?
        }
    };
    output::warn(&allocation.warnings);
    output::print_allocation(&allocation, args.json)
}
