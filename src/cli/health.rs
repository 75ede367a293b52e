//! `gcaa health`.

use anyhow::{Result, ensure};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::options::DaemonChoice;
use super::process;

/// Exit with 0 if a daemon answers its gRPC health check
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gcaa health --world 127.0.0.1:7400")]
pub(super) struct Args {
    #[command(flatten)]
    daemon: DaemonChoice,
}

pub(super) fn main(args: Args) -> Result<()> {
    process::block_on(async {
        let server = args.daemon.connect()?;
        let answer =
            HealthClient::new(server.channel.clone()).check(HealthCheckRequest::default()).await;
        ensure!(
            server.answer(answer)?.get_ref().status() == ServingStatus::Serving,
            "it is not serving"
        );
        Ok(())
    })
}
