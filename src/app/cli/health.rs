//! `gcaa health`.

use anyhow::{Result, ensure};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::options::DaemonChoice;
use super::process;
use crate::net::client::READINESS;

/// Exit with 0 if a daemon answers its gRPC health check
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gcaa health --world 127.0.0.1:7400
  gcaa health --agent 127.0.0.1:7401 --ready")]
pub(super) struct Args {
    #[command(flatten)]
    daemon: DaemonChoice,
    /// An agent must also be joined to its world or, in the field, have been briefed
    #[arg(long)]
    ready: bool,
}

pub(super) fn main(args: Args) -> Result<()> {
    process::block_on(async {
        let server = args.daemon.connect()?;
        let request =
            HealthCheckRequest { service: if args.ready { READINESS } else { "" }.into() };
        let answer = HealthClient::new(server.channel.clone()).check(request).await;
        ensure!(
            server.answer(answer)?.get_ref().status() == ServingStatus::Serving,
            "it is running, but not ready: it is not joined to a world, and its log says why"
        );
        Ok(())
    })
}
