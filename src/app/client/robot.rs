//! A robot's program's end of `RobotService`.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow};
use gcaa_core::Error;
use gcaa_core::proto::{DriveRequest, DriveResponse};
use tokio::sync::watch;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::WatchStream;
use tonic::{Code, Status, Streaming};

use super::Server;
use crate::net::address::Address;
use crate::net::client::root_cause;
use crate::net::identity::ANY_AGENT_NAME;
use crate::proto::robot_service_client::RobotServiceClient;

/// Of reports that come closer together than this, only the latest is sent.
const REPORT_INTERVAL: Duration = Duration::from_millis(10);

/// An agent's port for its robot.
pub struct RobotPort(Server);

/// What the agent says on one stream. The stream ends when this and the sender of the reports are dropped.
pub struct RobotCommands(Streaming<DriveResponse>);

impl RobotPort {
    /// Call this within a tokio runtime. `tls` is the agent's own folder.
    pub fn new(address: &str, tls: Option<&Path>) -> Result<Self> {
        let refuse = |cause: String| Error::at("address", cause);
        let host = address.split_once("://").map_or(address, |(_, rest)| rest);
        let given: Address = host.trim_end_matches('/').parse().map_err(refuse)?;
        // A port of its own would be the world's.
        if given.clone().or_port(1) != given {
            return Err(refuse(format!("{address:?} needs the port of the agent's --robot")).into());
        }
        Ok(Self(Server::new(&address.parse().map_err(refuse)?, ANY_AGENT_NAME, tls)?))
    }

    /// Each stream has a connection of its own, since the last may be dead without knowing it.
    pub async fn drive(&self, reports: watch::Receiver<DriveRequest>) -> Result<RobotCommands> {
        let reports = WatchStream::new(reports).throttle(REPORT_INTERVAL);
        let mut client = RobotServiceClient::new(self.0.endpoint.connect_lazy());
        Ok(RobotCommands(client.drive(reports).await.map_err(cause)?.into_inner()))
    }
}

impl RobotCommands {
    pub async fn next(&mut self) -> Result<Option<DriveResponse>> {
        self.0.message().await.map_err(cause)
    }
}

fn cause(status: Status) -> anyhow::Error {
    match status.code() {
        Code::Unimplemented => {
            anyhow!("that is not a robot's port; give the address of the agent's --robot")
        }
        _ => anyhow!(root_cause(&status)),
    }
}
