//! `gcaa generate`.

use anyhow::Result;
use gcaa_scenario::{Distribution, Tours};

use super::{options, output};

/// Print a random scenario from the paper's distribution, or one of tours
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  gcaa generate --agents 10 --tasks 10 --seed 7 --range 0.3 > mission.toml
  gcaa generate --agents 1000 --tasks 1000 --width 10 --range 0.3 > large.toml
  gcaa generate --tours --agents 5 --tasks 100 --range 1000 > tours.toml"
)]
pub(super) struct Args {
    /// How many agents
    #[arg(long, default_value_t = 10, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    agents: u32,
    /// How many tasks
    #[arg(long, default_value_t = 10, value_name = "M")]
    tasks: u32,
    /// The same seed always gives the same scenario
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The radio range ϱ: a distance, or "unlimited"
    #[arg(long, default_value = "unlimited", value_parser = options::range)]
    range: f64,
    /// The share of the tasks that are loiter tasks
    #[arg(
        long,
        default_value_t = 0.5,
        default_value_if("tours", "true", "0"),
        value_name = "SHARE"
    )]
    loiter_share: f64,
    /// The side of the square. The paper's density is 10 agents and 10 tasks to a side of 1 [default: 1, or for tours
    /// one that puts tasks about 250 m apart]
    #[arg(long)]
    width: Option<f64>,
    /// Drones with many tasks each, time windows, service times and a return, in metres. None loiters by default
    #[arg(long)]
    tours: bool,
    /// The share of the tours' tasks that appear in flight
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", requires = "tours")]
    late_share: f64,
    /// Print JSON, not TOML
    #[arg(long)]
    json: bool,
}

pub(super) fn main(
    Args { agents, tasks, seed, range, loiter_share, width, tours, late_share, json }: Args,
) -> Result<()> {
    let range = range.is_finite().then_some(range);
    let agents = agents as usize;
    let tasks = tasks as usize;
    let tours = tours.then_some(Tours { late_share });
    let width = width.unwrap_or(Distribution::usual_width(tasks, tours));
    let scenario =
        Distribution { agents, tasks, range, loiter_share, width, tours }.scenario(seed)?;
    output::print(if json { scenario.to_json() } else { scenario.to_toml() }.trim_end())
}
