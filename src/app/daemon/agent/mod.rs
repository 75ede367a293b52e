//! `gcaa-agent`: joins the world, bids over the mesh, and joins again whenever it must.

mod action;
mod field;
mod metrics;
mod pass_action;
mod publisher;
mod service;
mod session;
mod state;
mod transceiver;
mod uplink;
mod view;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use action::ActionSettings;
use anyhow::{Context, Result, bail};
#[cfg(feature = "mavlink")]
pub(crate) use field::AutopilotSettings;
pub(crate) use field::{VehicleKind, VehicleSettings};
use gcaa_core::Error;
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::{Plugin, Policies};
use gcaa_core::wire::Welcome;
use metrics::AgentMetrics;
use publisher::Publisher;
use session::{Session, SessionCarryover};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tonic::service::Routes;
use uplink::{JoinError, Uplink, WorldConnector};

use super::{Security, grpc};
use crate::net::address::Address;
use crate::net::client::Url;
use crate::net::tls::Credentials;
use crate::net::trust::MemberList;
use crate::net::{listener, mesh};
use crate::proto::{self, AgentView, agent_service_server};

const RETRY_DELAY: Duration = Duration::from_millis(200);
const LONGEST_RETRY_DELAY: Duration = Duration::from_secs(1);

/// The world may take this long to notice that the agent's earlier self is dead.
const ID_TAKEN_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) struct Settings {
    pub id: String,
    pub world: Url,
    /// The agent serves gRPC here.
    pub listen: SocketAddr,
    /// Peers dial QUIC here. The default is any port on which they could reach the agent.
    pub peer_listen: Option<SocketAddr>,
    /// The default is the agent's address on the route to the world.
    pub advertise: Option<Address>,
    pub metrics: Option<SocketAddr>,
    pub security: Security,
    /// The agent gives up after failing to reach the world for this long.
    pub give_up_after: Option<Duration>,
    pub actions: ActionSettings,
    /// The user's own strategy.
    pub plugin: Option<Arc<dyn Plugin>>,
    /// An agent in a simulated world has no vehicle.
    pub vehicle: Option<VehicleSettings>,
}

impl Settings {
    fn reset_key(&self) -> mesh::ResetKey {
        mesh::ResetKey::new(&self.id, self.security.credentials.as_ref())
    }

    fn member_list(&self, welcome: &Welcome, credentials: &Credentials) -> MemberList {
        let ids = Arc::clone(&welcome.fleet);
        MemberList::new(welcome.mission, credentials, ids, self.security.requires_signatures)
    }

    /// Reads a briefing, and adds the user's own strategy to it.
    fn welcome(&self, wire: proto::Briefing) -> Result<Welcome> {
        let mut welcome = Welcome::try_from(wire).context("the world's briefing is unusable")?;
        let cause = match (&self.plugin, welcome.briefing.strategy) {
            (None, Strategy::Custom) => {
                "this world flies by a strategy of the user's own; name its class, as in --strategy auction.py:Auction".into()
            }
            (Some(_), strategy) if strategy != Strategy::Custom => {
                format!("this world flies by \"{strategy}\"; to use a class of your own, start it with --strategy custom")
            }
            (plugin, _) => {
                let fleet = Arc::clone(&welcome.fleet);
                welcome.briefing.policies = plugin.clone().map(|plugin| Policies { plugin, fleet });
                return Ok(welcome);
            }
        };
        Err(Error::new(cause).into())
    }
}

/// A simulated vehicle's agent ends with this. A real one's hands back its tasks, and flies on.
#[derive(Debug, thiserror::Error)]
#[error("strategy {0:?} failed")]
pub(crate) struct StrategyFailed(String);

/// Runs until `stop` resolves, or until the world refuses the agent.
pub(crate) async fn run(settings: Settings, stop: impl Future<Output = ()>) -> Result<()> {
    let security = &settings.security;
    security.allow(settings.listen, "--listen")?;
    if let Some(address) = settings.peer_listen {
        security.allow(address, "--peer-listen")?;
    }
    let listener = listener::bind(settings.listen, "--listen")?;
    let endpoint = settings
        .peer_listen
        .map(|address| mesh::bind(address, &settings.reset_key()))
        .transpose()?;
    let metrics_listener = super::metrics::bind(settings.metrics, security)?;

    let (metrics, registry) = AgentMetrics::new();
    let views = watch::Sender::new(None);
    let routes = Routes::new(service::service(views.subscribe(), security.guard()));
    let connector = WorldConnector::new(&settings, listener.local_addr()?, endpoint)?;
    let is_ready = connector.is_ready.subscribe();
    tracing::info!("agent {:?} serves gRPC on {}", settings.id, listener.local_addr()?);
    let latest_view = views.subscribe();
    let publisher = Publisher::new(metrics, views);
    let serving = async {
        tokio::select! {
            ended = grpc::serve(listener, routes, &[agent_service_server::SERVICE_NAME], security, is_ready) => ended,
            ended = super::metrics::serve(metrics_listener, registry, security) => ended,
            ended = security.follow_revocations() => ended,
            () = stop => Ok(()),
        }
    };
    if let Some(vehicle) = &settings.vehicle {
        return field::run(&settings, vehicle, connector, latest_view, publisher, serving).await;
    }
    let mut carryover = SessionCarryover::new(publisher, &settings);
    let run_session = async |uplink| Session::new(uplink, &mut carryover)?.run().await;
    let ended = tokio::select! {
        ended = keep_joining(&settings, connector, latest_view, run_session) => ended,
        ended = serving => ended,
    };
    carryover.actions.finish().await;
    ended
}

/// `run_session` returns why each session ended. Nothing that a world does or says stops
/// an agent that can fly without it.
async fn keep_joining(
    settings: &Settings,
    mut connector: WorldConnector<'_>,
    latest_view: watch::Receiver<Option<Arc<AgentView>>>,
    mut run_session: impl AsyncFnMut(Uplink) -> Result<String>,
) -> Result<()> {
    let world = &settings.world;
    let is_mission_over = || latest_view.borrow().as_ref().is_some_and(|view| view.mission_over);
    let mut failing_since = Instant::now();
    let mut refused_since = None;
    let mut last_cause = None;
    connector.is_ready.send_replace(connector.is_briefed());
    loop {
        let trouble = match connector.join().await {
            Ok(uplink) => {
                connector.is_ready.send_replace(true);
                tracing::info!("joined the world at {world}");
                let cause = run_session(uplink).await?;
                connector.is_ready.send_replace(connector.is_briefed());
                if !is_mission_over() {
                    tracing::warn!("lost the world at {world}: {cause}; joining it again");
                }
                failing_since = Instant::now();
                refused_since = None;
                last_cause = Some(cause);
                None
            }
            Err(JoinError::Fatal(error)) if connector.is_briefed() => Some(format!("{error:#}")),
            Err(JoinError::IdTaken(cause) | JoinError::Unreachable(cause))
                if connector.is_briefed() =>
            {
                Some(cause)
            }
            Err(JoinError::Fatal(error)) => return Err(error),
            Err(JoinError::IdTaken(cause)) => {
                if refused_since.get_or_insert_with(Instant::now).elapsed() > ID_TAKEN_TIMEOUT {
                    bail!("{cause}");
                }
                None
            }
            Err(JoinError::Unreachable(cause)) => {
                if settings.give_up_after.is_some_and(|limit| failing_since.elapsed() >= limit) {
                    bail!("cannot reach the world at {world}: {cause}; {}", advice(&cause));
                }
                Some(cause)
            }
        };
        if let Some(cause) = trouble
            && last_cause.replace(cause.clone()).is_none_or(|last| !is_same_cause(&last, &cause))
            && !is_mission_over()
        {
            let advice =
                if connector.is_briefed() { "carrying on without it" } else { advice(&cause) };
            tracing::warn!("cannot reach the world at {world}: {cause}; {advice}. Still trying");
        }
        let is_revoked = settings.security.credentials.as_ref().is_some_and(|own| own.is_revoked());
        let delay = (failing_since.elapsed() / 20).clamp(RETRY_DELAY, LONGEST_RETRY_DELAY);
        sleep(if is_revoked { LONGEST_RETRY_DELAY } else { delay }).await;
    }
}

fn advice(cause: &str) -> &'static str {
    match cause.to_lowercase() {
        cause if cause.contains("revoked") => {
            "move that member's folder away, and issue a new one with `gcaa certs`"
        }
        cause if cause.contains("expired") => {
            "check both hosts' clocks, or issue another with `gcaa certs`"
        }
        cause if cause.contains("certificate") => {
            "check that --tls is this member's folder, from this fleet"
        }
        _ => "start it with `gcaa-world SCENARIO`, or check --world and --tls",
    }
}

/// Digits are ignored, since a cause may quote the clock.
fn is_same_cause(one: &str, other: &str) -> bool {
    let is_word = |c: &char| !c.is_ascii_digit();
    one.chars().filter(is_word).eq(other.chars().filter(is_word))
}
