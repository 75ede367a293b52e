//! `gcaa report`.

use std::path::PathBuf;

use anyhow::Result;

use super::output;
use crate::report::{Flight, write_report};

/// Draw a recorded mission: maps, routes, cost and reward, and utility, as SVG and CSV
///
/// A mission that has an origin also gets its flown paths, its routes and its coverage as GeoJSON, which can hold only latitude and longitude.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa simulate --record gcaa.mcap && gcaa report gcaa.mcap --out figures
  gcaa report gcaa.mcap trade.mcap --at 0,4,10 --out figures")]
pub(super) struct Args {
    /// One recording, or up to four whose curves are overlaid
    #[arg(required = true, num_args = 1..=4, value_name = "FILE")]
    recordings: Vec<PathBuf>,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Mission times at which to draw the map [default: the start, 40% of the way, and the end]
    #[arg(long, value_name = "SECONDS", value_delimiter = ',', allow_negative_numbers = true)]
    at: Vec<f64>,
}

pub(super) fn main(args: Args) -> Result<()> {
    let flights = args.recordings.iter().map(|path| Flight::read(path, &args.at));
    let flights = flights.collect::<Result<Vec<_>, _>>()?;
    output::create_folder(&args.out)?;
    output::print_paths(&write_report(flights, &args.out)?)
}
