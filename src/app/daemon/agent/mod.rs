//! `gcaa-agent`: joins the world, bids over the mesh, and joins again whenever it must.

#[cfg(feature = "mavlink")]
mod field;
mod gauges;
mod publisher;
mod service;
mod session;
#[cfg(feature = "mavlink")]
mod state;
mod transceiver;
mod uplink;
mod view;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
#[cfg(feature = "mavlink")]
pub(crate) use field::VehicleSettings;
use gauges::Gauges;
use publisher::Publisher;
use session::{Memory, Session};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tonic::service::Routes;
use uplink::{Failure, Joiner, Uplink};

use super::{Security, grpc, metrics};
use crate::net::address::Address;
use crate::net::client::Url;
use crate::net::{listener, mesh};
use crate::proto::{AgentView, agent_service_server};

const RETRY_DELAY: Duration = Duration::from_millis(200);
const LONGEST_RETRY_DELAY: Duration = Duration::from_secs(1);

/// The world may take this long to notice that the agent's earlier self is dead.
const ID_TAKEN_PATIENCE: Duration = Duration::from_secs(3);

pub(crate) struct Settings {
    pub id: String,
    pub world: Url,
    /// For gRPC.
    pub listen: SocketAddr,
    /// For QUIC. If absent, any port on which the world's other agents could reach it.
    pub peer_listen: Option<SocketAddr>,
    /// If absent, its address on the route to the world.
    pub advertise: Option<Address>,
    pub metrics: Option<SocketAddr>,
    pub security: Security,
    /// Give up after failing to reach the world for this long.
    pub give_up_after: Option<Duration>,
    /// None in a simulated world.
    #[cfg(feature = "mavlink")]
    pub vehicle: Option<VehicleSettings>,
}

impl Settings {
    fn reset_key(&self) -> mesh::ResetKey {
        mesh::ResetKey::new(&self.id, self.security.credentials.as_ref())
    }
}

/// Runs until `stop` resolves, or until the world refuses the agent.
pub(crate) async fn run(settings: Settings, stop: impl Future<Output = ()>) -> Result<()> {
    let security = &settings.security;
    security.allow(settings.listen, "--listen")?;
    settings.peer_listen.map_or(Ok(()), |address| security.allow(address, "--peer-listen"))?;
    let listener = listener::bind(settings.listen, "--listen")?;
    let endpoint = settings
        .peer_listen
        .map(|address| mesh::bind(address, &settings.reset_key()))
        .transpose()?;
    let metrics_listener = metrics::bind(settings.metrics, security)?;

    let (gauges, registry) = Gauges::new();
    let views = watch::Sender::new(None);
    let routes = Routes::new(service::service(views.subscribe(), security.guard()));
    let joiner = Joiner::new(&settings, listener.local_addr()?, endpoint)?;
    let is_ready = joiner.is_ready.subscribe();
    tracing::info!("agent {:?} serves gRPC on {}", settings.id, listener.local_addr()?);
    let (shown, publisher) = (views.subscribe(), Publisher::new(gauges, views));
    let flying = async {
        #[cfg(feature = "mavlink")]
        if let Some(vehicle) = &settings.vehicle {
            return field::fly(&settings, vehicle, joiner, shown, publisher).await;
        }
        let mut memory = Memory::new(publisher);
        let attend = async |uplink| Ok(Session::new(uplink, &mut memory)?.run().await);
        keep_joining(&settings, joiner, shown, attend).await
    };
    tokio::select! {
        ended = flying => ended,
        ended = grpc::serve(listener, routes, &[agent_service_server::SERVICE_NAME], security, is_ready) => ended,
        ended = metrics::serve(metrics_listener, registry, security) => ended,
        () = stop => Ok(()),
    }
}

/// `attend` sees each session through, and returns why it ended. Nothing that a world does or says stops
/// an agent that can fly without it.
async fn keep_joining(
    settings: &Settings,
    mut joiner: Joiner<'_>,
    shown: watch::Receiver<Option<Arc<AgentView>>>,
    mut attend: impl AsyncFnMut(Uplink) -> Result<String>,
) -> Result<()> {
    let world = &settings.world;
    let is_mission_over = || shown.borrow().as_ref().is_some_and(|view| view.mission_over);
    let (mut failing_since, mut refused_since, mut last_cause) = (Instant::now(), None, None);
    joiner.is_ready.send_replace(joiner.is_briefed());
    loop {
        let trouble = match joiner.join().await {
            Ok(uplink) => {
                joiner.is_ready.send_replace(true);
                tracing::info!("joined the world at {world}");
                let cause = attend(uplink).await?;
                joiner.is_ready.send_replace(joiner.is_briefed());
                if !is_mission_over() {
                    tracing::warn!("lost the world at {world}: {cause}; joining it again");
                }
                (failing_since, refused_since, last_cause) = (Instant::now(), None, Some(cause));
                None
            }
            Err(Failure::Fatal(error)) if joiner.is_briefed() => Some(format!("{error:#}")),
            Err(Failure::IdTaken(cause) | Failure::Unreachable(cause)) if joiner.is_briefed() => {
                Some(cause)
            }
            Err(Failure::Fatal(error)) => return Err(error),
            Err(Failure::IdTaken(cause)) => {
                if refused_since.get_or_insert_with(Instant::now).elapsed() > ID_TAKEN_PATIENCE {
                    bail!("{cause}");
                }
                None
            }
            Err(Failure::Unreachable(cause)) => {
                if settings
                    .give_up_after
                    .is_some_and(|patience| failing_since.elapsed() >= patience)
                {
                    bail!("cannot reach the world at {world}: {cause}; {}", advice(&cause));
                }
                Some(cause)
            }
        };
        if let Some(cause) = trouble
            && last_cause.replace(cause.clone()).is_none_or(|last| !is_same_trouble(&last, &cause))
            && !is_mission_over()
        {
            let advice =
                if joiner.is_briefed() { "carrying on without it" } else { advice(&cause) };
            tracing::warn!("cannot reach the world at {world}: {cause}; {advice}. Still trying");
        }
        sleep((failing_since.elapsed() / 20).clamp(RETRY_DELAY, LONGEST_RETRY_DELAY)).await;
    }
}

fn advice(cause: &str) -> &'static str {
    match cause.to_lowercase() {
        cause if cause.contains("expired") => {
            "check both hosts' clocks, or issue another with `gcaa certs`"
        }
        cause if cause.contains("certificate") => {
            "check that --tls is this member's folder, from this fleet"
        }
        _ => "start it with `gcaa-world SCENARIO`, or check --world and --tls",
    }
}

/// A cause may quote the clock.
fn is_same_trouble(one: &str, other: &str) -> bool {
    let is_word = |c: &char| !c.is_ascii_digit();
    one.chars().filter(is_word).eq(other.chars().filter(is_word))
}
