//! `gcaa solve`.

use std::path::PathBuf;

use anyhow::Result;
use gcaa_core::strategy::Strategy;
use gcaa_scenario::{Matrix, Scenario};
use gcaa_sim::{Solve, solve_matrix_by};

use super::strategy::{self, StrategyChoice};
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
    /// Override the scenario's strategy, by its name or with a Python class. "greedy" and "exact" are centralized, and
    /// ignore the links
    #[arg(long, value_parser = strategy::parser(|strategy| strategy != Strategy::Custom))]
    strategy: Option<StrategyChoice>,
    /// Override the radio range ϱ: a distance, or "unlimited"
    #[arg(long, value_parser = options::range, allow_negative_numbers = true)]
    range: Option<f64>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    let strategy = args.strategy.as_ref().map(StrategyChoice::strategy);
    let plugin = args.strategy.as_ref().map(StrategyChoice::plugin).transpose()?.flatten();
    let allocation = match (args.matrix, plugin) {
        (Some(path), Some(plugin)) => solve_matrix_by(&Matrix::load(path)?, plugin)?,
        (Some(path), None) => Matrix::load(path)?.solve(strategy.unwrap_or_default())?,
        (None, plugin) => {
            let scenario = options::load(args.scenario.as_deref(), args.range)?;
            let scenario = plugin.into_iter().fold(scenario, Scenario::with_plugin);
            scenario.solve(strategy.unwrap_or(scenario.strategy))?
        }
    };
    output::warn(&allocation.warnings);
    output::print_allocation(&allocation, args.json)
}
