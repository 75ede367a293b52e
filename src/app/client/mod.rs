//! An operator's calls to a running world. The commands and the Python package both make them here.

mod fleet;
mod orders;
mod robot;
mod streams;
mod surveys;
mod tasks;
mod zones;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::allocation::Allocation;
use gcaa_core::error::printable;
use gcaa_scenario::Scenario;
pub use robot::{RobotCommands, RobotPort};
pub use streams::{Allocations, Events};
use tonic::transport::{Channel, Endpoint};

pub use crate::net::client::Unreachable;
use crate::net::client::{Url, call_error, world_client};
use crate::net::identity::WORLD_NAME;
use crate::net::tls::Credentials;
use crate::proto;
use crate::proto::agent_service_client::AgentServiceClient;
use crate::proto::world_service_client::WorldServiceClient;

const CALL_TIMEOUT: Duration = Duration::from_secs(30);

/// A daemon to call. It connects at the first call, and again after it has lost the connection.
#[derive(Clone)]
pub struct Server {
    url: Url,
    endpoint: Endpoint,
    pub(crate) channel: Channel,
    /// It is told what may have been misread in a request.
    warn: Arc<dyn Fn(&str) + Send + Sync>,
}

/// What became of a request to add tasks or zones, by their ids.
#[derive(Default, serde::Serialize)]
pub struct Added {
    pub added: Vec<String>,
    pub unchanged: Vec<String>,
}

impl Server {
    /// `name` is the one that the daemon's certificate must have. Warnings go to the log.
    pub(crate) fn new(url: &Url, name: &str, tls: Option<&Path>) -> Result<Self> {
        let mut credentials = tls.map(Credentials::load).transpose()?;
        // Whether this certificate has expired is for the server to say.
        if let Some(own) = &mut credentials {
            own.doubts_clock = true;
        }
        let endpoint = url.endpoint(credentials.as_ref(), name)?.timeout(CALL_TIMEOUT);
        let warn = Arc::new(|warning: &str| tracing::warn!("{warning}"));
        Ok(Self { url: url.clone(), channel: endpoint.connect_lazy(), endpoint, warn })
    }

    /// Call this within a tokio runtime.
    pub fn of_world(
        address: &str,
        tls: Option<&Path>,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> Result<Self> {
        let url = address.parse().map_err(|cause: String| Error::at("address", cause))?;
        Ok(Self { warn: Arc::new(warn), ..Self::new(&url, WORLD_NAME, tls)? })
    }

    pub async fn allocation(&self) -> Result<Allocation> {
        let answer = self.world().get_allocation(proto::GetAllocationRequest {}).await;
        Ok(Allocation::from_wire(self.reply(answer)?.allocation.unwrap_or_default())?)
    }

    /// Fetches the scenario that the world was started with.
    pub async fn scenario(&self) -> Result<Scenario> {
        let answer = self.world().get_scenario(proto::GetScenarioRequest {}).await;
        Ok(self.reply(answer)?.scenario.unwrap_or_default().json.parse()?)
    }

    pub(crate) fn world(&self) -> WorldServiceClient<Channel> {
        world_client(self.channel.clone())
    }

    pub(crate) fn agent(&self) -> AgentServiceClient<Channel> {
        AgentServiceClient::new(self.channel.clone())
    }

    /// Returns the message of a response, or one line on why there is none.
    pub(crate) fn reply<T>(
        &self,
        response: Result<tonic::Response<T>, tonic::Status>,
    ) -> Result<T> {
        self.answer(response).map(tonic::Response::into_inner)
    }

    /// Turns the status of a failed call into one line for the user.
    pub(crate) fn answer<T>(&self, answer: Result<T, tonic::Status>) -> Result<T> {
        answer.map_err(|status| call_error(&status, &self.url))
    }

    fn warn(&self, warnings: impl IntoIterator<Item = impl AsRef<str>>) {
        warnings.into_iter().for_each(|warning| (self.warn)(&printable(warning.as_ref())));
    }
}
