//! `gcaa task events`.

use std::time::Duration;

use anyhow::Result;
use gcaa_core::allocation::{figure, name_of};
use gcaa_core::error::printable;
use gcaa_core::work_report::TaskEvent;

use crate::cli::options::WorldChoice;
use crate::cli::output;

/// A world that goes away is waited for this long, since it may be restarting.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(super) struct Args {
    /// Begin after the event of this number, which is the last that you have
    #[arg(long, default_value_t = 0, value_name = "N")]
    after: u64,
    #[command(flatten)]
    world: WorldChoice,
    /// Print a JSON document for each event, one a line
    #[arg(long)]
    json: bool,
}

pub(super) async fn follow(args: Args) -> Result<()> {
    let mut events = args.world.connect()?.events(args.after, None, PATIENCE);
    while let Some((event, _)) = events.next().await? {
        output::print_either(args.json, &event, || line(&event))?;
    }
    Ok(())
}

fn line(event: &TaskEvent) -> String {
    let mut line = format!(
        "{}  at {} s  {}  {}",
        event.sequence,
        figure(event.time),
        event.task,
        name_of(event.kind)
    );
    if let Some(attempt) = &event.attempt {
        line += &format!(
            " by {}, and {}",
            attempt.agent,
            if attempt.success { "succeeded" } else { "failed" }
        );
    }
    let result = event.attempt.as_ref().and_then(|attempt| attempt.result.as_ref());
    if let Some(text) =
        result.or(event.reason.as_ref().map(|it| &it.text)).filter(|text| !text.is_empty())
    {
        line += &format!(": {text}");
    }
    printable(&line)
}
