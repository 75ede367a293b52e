//! `gcaa task events`.

use std::time::{Duration, Instant};

use anyhow::Result;
use gcaa_core::allocation::{figure, name_of};
use gcaa_core::error::printable;
use gcaa_core::work_report::TaskEvent;
use tokio::time::sleep;
use tonic::Code;

use crate::cli::options::WorldChoice;
use crate::cli::output;
use crate::net::client::Updates;
use crate::proto;

/// A world that goes away is waited for this long, since it may be restarting.
const PATIENCE: Duration = Duration::from_secs(30);
const RETRY_INTERVAL: Duration = Duration::from_millis(250);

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
    let server = args.world.connect()?;
    let mut request = proto::WatchTaskEventsRequest { after: args.after, mission: None };
    let mut lost_at = None;
    loop {
        let lost = match server.world().watch_task_events(request).await {
            Ok(stream) => {
                let mut updates = Updates::new(stream.into_inner(), server.channel.clone());
                let lost = loop {
                    match updates.next().await {
                        Ok(Some(update)) => request = print(update, args.json)?,
                        Ok(None) => return Ok(()),
                        Err(status) => break status,
                    }
                };
                lost_at = Some(Instant::now());
                lost
            }
            Err(status) => status,
        };
        let is_refusal = matches!(lost.code(), Code::FailedPrecondition | Code::OutOfRange);
        if is_refusal || lost_at.is_none_or(|at| at.elapsed() > PATIENCE) {
            return server.answer(Err(lost));
        }
        sleep(RETRY_INTERVAL).await;
    }
}

/// Returns the request that goes on from this event.
fn print(
    update: proto::WatchTaskEventsResponse,
    is_json: bool,
) -> Result<proto::WatchTaskEventsRequest> {
    let event = TaskEvent::try_from(update.event.unwrap_or_default())?;
    output::print_either(is_json, &event, || line(&event))?;
    Ok(proto::WatchTaskEventsRequest { after: event.sequence, mission: Some(update.mission) })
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
