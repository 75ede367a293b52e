//! `gcaa generate`.

use anyhow::Result;
use gcaa_scenario::{Deliveries, Distribution, Family, Tours};

use super::{options, output};

/// Print a random scenario from the paper's distribution, or one of tours or deliveries
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  gcaa generate --agents 10 --tasks 10 --seed 7 --range 0.3 > mission.toml
  gcaa generate --agents 1000 --tasks 1000 --width 10 --range 0.3 > large.toml
  gcaa generate --tours --agents 5 --tasks 100 --range 1000 > tours.toml
  gcaa generate --deliveries --agents 5 --tasks 40 --stations 2 > parcels.toml"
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
    /// The side of the square. The paper's density is 10 agents and 10 tasks to a side of 1 [default: 1, or one that
    /// puts the tasks of tours about 250 m apart, and the drones of deliveries about 800 m]
    #[arg(long)]
    width: Option<f64>,
    /// Drones with many tasks each, time windows, service times and a return, in metres. None loiters by default
    #[arg(long)]
    tours: bool,
    /// The share of the tours' tasks that appear in flight
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", requires = "tours")]
    late_share: f64,
    /// Drones with batteries that collect and deliver parcels as soon as they can, in metres
    #[arg(long, conflicts_with_all = ["tours", "loiter_share"])]
    deliveries: bool,
    /// How many stations swap the batteries of those drones [default: one for every five drones]
    #[arg(long, value_name = "K", requires = "deliveries")]
    stations: Option<u32>,
    /// The parcels are ordered this many seconds apart on average, and not all at once
    #[arg(long, value_name = "SECONDS", requires = "deliveries")]
    interval: Option<f64>,
    /// Print JSON, not TOML
    #[arg(long)]
    json: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    let Args { seed, loiter_share, late_share, interval, json, .. } = args;
    let range = args.range.is_finite().then_some(args.range);
    let agents = args.agents as usize;
    let tasks = args.tasks as usize;
    let family = match (args.tours, args.deliveries) {
        (true, _) => Family::Tours(Tours { late_share }),
        (_, true) => Family::Deliveries(Deliveries::for_fleet(agents, args.stations, interval)),
        _ => Family::Paper,
    };
    let width = args.width.unwrap_or(Distribution::usual_width(agents, tasks, family));
    let scenario =
        Distribution { agents, tasks, range, loiter_share, width, family }.scenario(seed)?;
    output::print(if json { scenario.to_json() } else { scenario.to_toml() }.trim_end())
}
