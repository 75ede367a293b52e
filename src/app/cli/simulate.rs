//! `gcaa simulate`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use gcaa_sim::{Simulation, with_warnings};

use super::options::ScenarioChoice;
use super::output;
use crate::recording::Recorder;

const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

/// Fly a mission in one process, in virtual time
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa simulate --strategy trade
  gcaa simulate mission.toml --range unlimited --record flight.mcap --json")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioChoice,
    /// Record every step to an MCAP file, for `gcaa report`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    let scenario = args.scenario.load()?;
    let simulation = Simulation::checked(&scenario)?;
    let recorder = args.record.map(|path| Recorder::create(&path, &scenario)).transpose()?;
    let bar = output::progress_bar(1000);
    let mut drawn = Instant::now();
    let allocation = crate::recording::fly(simulation, recorder, |world| {
        if !bar.is_hidden() && drawn.elapsed() > REDRAW_INTERVAL {
            output::show_progress(&bar, &world.allocation());
            drawn = Instant::now();
        }
    });
    bar.finish_and_clear();
    let allocation = with_warnings(&scenario, allocation?);
    output::warn(&allocation.warnings);
    output::print_allocation(&allocation, args.json)
}
