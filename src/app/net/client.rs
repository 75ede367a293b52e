//! gRPC connections to a world or an agent.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, anyhow};
use gcaa_core::Error;
use tokio::time::{sleep, timeout};
use tonic::transport::{Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Status, Streaming};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::MAX_GRPC_BYTES;
use super::address::Address;
use super::refusal::explained;
use super::tls::{self, Credentials};
use crate::proto::world_service_client::WorldServiceClient;

pub(crate) const WORLD_PORT: u16 = 7400;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// A daemon's health service says whether it is ready under this name.
pub(crate) const READINESS: &str = "ready";

/// A host that loses power closes no connection, so a stream that has been quiet for this long is checked on. The
/// first update may be large, and the answer queues behind it.
const HEALTH_CHECK_AFTER: Duration = Duration::from_secs(2);
const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_HEALTH_TIMEOUT: Duration = Duration::from_secs(30);

/// Pings only close what is left of a dead connection. grpc-go drops a client that pings within five minutes.
const PING_INTERVAL: Duration = Duration::from_secs(330);

/// A gRPC server. Credentials, and not the scheme, decide whether TLS is used.
#[derive(Clone, Debug)]
pub(crate) struct Url {
    pub address: Address,
    is_https: bool,
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once("://").unwrap_or(("http", text));
        if !["http", "https"].contains(&scheme) {
            return Err(format!("{text:?} must start with http:// or https://"));
        }
        let address: Address = rest.trim_end_matches('/').parse()?;
        Ok(Self::new(address.or_port(WORLD_PORT), scheme == "https"))
    }
}

impl fmt::Display for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}://{}", if self.is_https { "https" } else { "http" }, self.address)
    }
}

impl Url {
    pub fn new(address: Address, is_https: bool) -> Self {
        Self { address, is_https }
    }

    /// `name` is the one that the server's certificate must have.
    pub fn endpoint(&self, credentials: Option<&Credentials>, name: &str) -> Result<Endpoint> {
        if self.is_https && credentials.is_none() {
            return Err(Error::new(format!(
                "{self} needs a certificate; pass its folder with --tls"
            ))
            .into());
        }
        let endpoint = Endpoint::from_shared(
            Self::new(self.address.clone(), credentials.is_some()).to_string(),
        )?
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL);
        let Some(own @ Credentials { pems, .. }) = credentials else { return Ok(endpoint) };
        // tonic takes the process's provider. It is an error only to set that twice.
        (*tls::provider()).clone().install_default().ok();
        let config = ClientTlsConfig::new()
            .domain_name(name)
            .timeout(CONNECT_TIMEOUT)
            .identity(Identity::from_pem(&pems.certificate, &pems.key));
        Ok(endpoint.tls_config_with_verifier(config, own.server_verifier()?)?)
    }
}

/// A stream from a server, which fails if the server stops answering.
pub(crate) struct Updates<T> {
    stream: Streaming<T>,
    health: HealthClient<Channel>,
    health_timeout: Duration,
}

impl<T> Updates<T> {
    /// The stream must be on that channel.
    pub fn new(stream: Streaming<T>, channel: Channel) -> Self {
        Self { stream, health: HealthClient::new(channel), health_timeout: FIRST_HEALTH_TIMEOUT }
    }

    /// Any answer to a health check will do, even that the server has no such service.
    pub async fn next(&mut self) -> Result<Option<T>, Status> {
        let health_timeout = std::mem::replace(&mut self.health_timeout, HEALTH_TIMEOUT);
        let silence = async {
            loop {
                sleep(HEALTH_CHECK_AFTER).await;
                if timeout(health_timeout, self.health.check(HealthCheckRequest::default()))
                    .await
                    .is_err()
                {
                    return Status::unavailable("it has stopped answering");
                }
            }
        };
        tokio::select! {
            biased;
            message = self.stream.message() => message,
            status = silence => Err(status),
        }
    }
}

pub(crate) fn world_client(channel: Channel) -> WorldServiceClient<Channel> {
    WorldServiceClient::new(channel).max_decoding_message_size(MAX_GRPC_BYTES)
}

/// Returns the innermost cause, which is the only one of tonic's that says anything.
pub(crate) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let root = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    match root.downcast_ref::<Status>() {
        Some(status) => explained(status.message()),
        None => explained(&root.to_string()),
    }
}

/// The server did not answer, and may yet.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unreachable(String);

/// Puts a failed call in one line: the server's own refusal, which is bad input, or what to do about
/// not reaching it.
pub(crate) fn call_error(status: &Status, url: &Url) -> anyhow::Error {
    use tonic::Code;
    match status.code() {
        Code::InvalidArgument
        | Code::NotFound
        | Code::AlreadyExists
        | Code::FailedPrecondition
        | Code::OutOfRange => Error::new(status.message()).into(),
        Code::Unimplemented => anyhow!(
            "{url} does not serve that; is it an agent given as --world, a world as --agent, or of an earlier release?"
        ),
        _ if std::error::Error::source(status).is_some() => Unreachable(format!(
            "cannot reach {url}: {}; check that it is running (`gcaa run` starts a swarm), the address, and whether it needs --tls",
            root_cause(status)
        )).into(),
        Code::Unavailable | Code::Cancelled => Unreachable(format!("lost {url}: {}", root_cause(status))).into(),
        _ => anyhow!("{url} refused: {}", root_cause(status)),
    }
}
