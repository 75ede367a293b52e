//! Opens a stream to a peer, and proves who is at each end.
//!
//! TLS proves the id. The session, which only the world and the agent's neighbours are told, proves
//! that this is the process that the world knows by that id. In the field all share one session,
//! which proves only the mission.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use gcaa_core::mission::AgentNo;
use prost::Message;
use quinn::{Connection, RecvStream, SendStream, VarInt};
use rustls::pki_types::CertificateDer;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_stream::StreamExt;
use tokio_util::codec::{FramedRead, LengthDelimitedCodec};

use super::{Contact, MAX_FRAME_BYTES, Membership, Shared, length_prefixed};
use crate::net::identity::{Role, agent_name};
use crate::net::log_refusal;
use crate::net::trust::Certified;
use crate::proto;
use crate::proto::member_update::Body;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(8);

/// QUIC doubles its wait at each loss, so a handshake that has been unlucky is quicker begun again. The
/// first try has this long, and more for each peer, since they dial too. Each later one has longer.
const FIRST_TRY: Duration = Duration::from_millis(250);
const FIRST_TRY_PER_PEER: Duration = Duration::from_millis(40);
const ROUND_TRIPS_IN_A_TRY: u32 = 12;
const TRY_GROWTH: f64 = 1.5;

/// Only this many first tries are made at once. A crowd that dialled all at once would finish none in time.
pub(super) const MAX_FIRST_TRIES: usize = 4;

/// A peer may hear from the world that we are neighbours this much sooner than we do.
const INTRODUCTION_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_HANDSHAKES: usize = 512;

pub(super) struct Stream {
    pub connection: Connection,
    pub send: SendStream,
    pub frames: FramedRead<RecvStream, LengthDelimitedCodec>,
    /// The peer keeps a member list.
    pub follows_members: bool,
}

impl Stream {
    fn new(connection: Connection, (send, receive): (SendStream, RecvStream)) -> Self {
        let codec = LengthDelimitedCodec::builder().max_frame_length(MAX_FRAME_BYTES).new_codec();
        Self { connection, send, frames: FramedRead::new(receive, codec), follows_members: false }
    }

    async fn send_hello(&mut self, shared: &Shared) -> Result<()> {
        let Membership { no, session, ref members, founders, is_in_field, .. } = shared.own;
        let mut introduction =
            if is_in_field && no >= founders { members.all() } else { Vec::new() };
        introduction.retain(|update| matches!(update.body, Some(Body::Notice(_))));
        let id = shared.own.id_of(no);
        let hello = proto::Hello { id, session, follows_members: true, introduction };
        Ok(self.send.write_chunk(length_prefixed(&[&hello.encode_to_vec()])).await?)
    }

    async fn hello(&mut self) -> Result<proto::Hello> {
        let bytes = self.frames.next().await.context("it sent no hello")?.map_err(read_error)?;
        let hello = proto::Hello::decode(bytes).context("malformed hello")?;
        self.follows_members = hello.follows_members;
        Ok(hello)
    }
}

/// A connection to a revoked peer is closed with this code, and with the revocation as the reason. An honest vehicle can
/// so be sure that it is shut out, and go home.
const REVOKED: VarInt = VarInt::from_u32(2);

#[derive(Debug, thiserror::Error)]
#[error("the certificate of agent {0:?} has been revoked")]
pub(super) struct Revoked(String);

pub(super) fn certified(connection: &Connection) -> Option<Certified> {
    let chain = connection.peer_identity()?.downcast::<Vec<CertificateDer>>().ok()?;
    Certified::read(chain.first()?)
}

pub(super) fn shut_out(connection: &Connection, revocation: &proto::Revocation) -> anyhow::Error {
    connection.close(REVOKED, &revocation.encode_to_vec());
    Revoked(revocation.name.clone()).into()
}

fn check_not_revoked(shared: &Shared, connection: &Connection) -> Result<()> {
    let revocations = &shared.own.members.credentials().revocations;
    let revocation = certified(connection).and_then(|peer| revocations.of(&peer));
    revocation.map_or(Ok(()), |revocation| Err(shut_out(connection, &revocation)))
}

/// Takes in the revocation for which the peer has closed the connection, if it has.
pub(super) fn note_close(shared: &Shared, connection: &Connection) {
    if let Some(quinn::ConnectionError::ApplicationClosed(close)) = connection.close_reason()
        && close.error_code == REVOKED
        && let Ok(revocation) = proto::Revocation::decode(close.reason)
    {
        shared.own.members.credentials().revocations.add(&revocation);
    }
}

/// The codec's only error of its own is a frame past the limit.
pub(super) fn read_error(error: std::io::Error) -> anyhow::Error {
    match error.kind() {
        std::io::ErrorKind::InvalidData => {
            anyhow!("oversized message: the limit is {MAX_FRAME_BYTES} bytes")
        }
        _ => error.into(),
    }
}

/// Returns nothing if the peer does not answer. Each `attempt` takes the next of a name's addresses.
pub(super) async fn dial(
    shared: &Shared,
    no: AgentNo,
    contact: &Contact,
    attempt: usize,
) -> Result<Option<Stream>> {
    let has_ipv6 = shared.endpoint.local_addr()?.is_ipv6();
    let mut addresses = contact.address.resolve().await?;
    addresses.retain(|address| address.is_ipv4() || has_ipv6);
    ensure!(!addresses.is_empty(), "it has only IPv6, and --peer-listen is IPv4");
    let address = addresses[attempt % addresses.len()];
    let _turn = if attempt == 0 { Some(shared.first_tries.acquire().await?) } else { None };
    let name = agent_name(&shared.own.id_of(no));
    let mut config = shared.client.clone();
    config.transport_config(shared.transport());
    let deadline = Instant::now() + attempt_timeout(shared, attempt);
    let connecting = shared.endpoint.connect_with(config, address, &name)?;
    let Ok(connection) = timeout_at(deadline, connecting).await else { return Ok(None) };
    let connection = connection?;
    check_not_revoked(shared, &connection)?;
    let opening = async {
        open(shared, connection.clone(), contact)
            .await
            .inspect_err(|_| note_close(shared, &connection))
    };
    if shared.own.is_lockstep {
        // Once greeted, the peer may use the connection. If it gives up instead, it closes it.
        return opening.await.map(Some);
    }
    timeout_at(deadline, opening).await.ok().transpose()
}

async fn open(shared: &Shared, connection: Connection, contact: &Contact) -> Result<Stream> {
    let mut stream = Stream::new(connection.clone(), connection.open_bi().await?);
    stream.send_hello(shared).await?;
    // Connecting succeeds before the peer has checked our certificate. Its hello shows that it has.
    let hello = stream
        .hello()
        .await
        .map_err(|error| connection.close_reason().map_or(error, Into::into))?;
    ensure!(hello.session == contact.session, "a second process with its id answered");
    Ok(stream)
}

fn attempt_timeout(shared: &Shared, attempt: usize) -> Duration {
    if shared.own.is_lockstep {
        return HANDSHAKE_TIMEOUT;
    }
    let peers = shared.expected.borrow().len() as u32;
    let first =
        (FIRST_TRY + FIRST_TRY_PER_PEER * peers).max(ROUND_TRIPS_IN_A_TRY * shared.round_trip());
    first.mul_f64(TRY_GROWTH.powi(attempt.min(32) as i32)).min(HANDSHAKE_TIMEOUT)
}

pub(super) async fn accept_all(shared: Arc<Shared>) {
    let mut handshakes = JoinSet::new();
    while let Some(incoming) = shared.endpoint.accept().await {
        while handshakes.try_join_next().is_some() {}
        if handshakes.len() >= MAX_HANDSHAKES {
            incoming.refuse();
            continue;
        }
        let shared = Arc::clone(&shared);
        handshakes.spawn(async move {
            let remote = incoming.remote_address();
            match timeout(HANDSHAKE_TIMEOUT, accept(&shared, incoming)).await {
                Ok(Ok(())) => {}
                Ok(Err(error)) if !is_refusal(&error) => {
                    tracing::debug!(%remote, "a peer gave up: {error:#}")
                }
                Ok(Err(error)) => refuse(&shared, remote, &error),
                // The peer has begun again, and its notice of that was lost.
                Err(_) => tracing::debug!(%remote, "a peer left its handshake unfinished"),
            }
        });
    }
}

/// Returns whether the peer did something wrong, as opposed to going away.
pub(super) fn is_refusal(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        // It is a late packet of a handshake that has been given up.
        Some(quinn::ConnectionError::TransportError(error))
            if error.reason == "authentication failed" =>
        {
            false
        }
        Some(
            quinn::ConnectionError::TransportError(_) | quinn::ConnectionError::VersionMismatch,
        ) => true,
        Some(_) => false,
        None => !error.is::<std::io::Error>() && !error.is::<quinn::WriteError>(),
    }
}

pub(super) fn refuse(shared: &Shared, remote: SocketAddr, error: &anyhow::Error) {
    shared.traffic.refused.fetch_add(1, Relaxed);
    log_refusal(format!("a peer at {remote}"), format!("{error:#}"));
}

async fn accept(shared: &Shared, incoming: quinn::Incoming) -> Result<()> {
    let mut config = shared.server.clone();
    config.transport_config(shared.transport());
    let connection = incoming.accept_with(Arc::new(config))?.await?;
    let admitted = admit(shared, &connection).await;
    if let Err(error) = &admitted {
        note_close(shared, &connection);
        connection.close(1u8.into(), error.to_string().as_bytes());
    }
    admitted
}

async fn admit(shared: &Shared, connection: &Connection) -> Result<()> {
    let Certified { identity, .. } =
        certified(connection).context("its certificate names no role")?;
    ensure!(identity.role == Role::Agent, "{identity} is not an agent");
    let mut stream = Stream::new(connection.clone(), connection.accept_bi().await?);
    let hello = stream.hello().await?;
    // A reason for closing gets through only once the handshake is over at both ends.
    check_not_revoked(shared, connection)?;
    ensure!(hello.id == identity.name, "{identity} is speaking as another agent, {:?}", hello.id);
    let members = &shared.own.members;
    members.merge(hello.introduction);
    let no = members.fleet().ids.iter().position(|id| *id == hello.id);
    let no = no.with_context(|| format!("{identity} is not in this mission"))?;

    let mut expected = shared.expected.subscribe();
    let is_introduced = expected
        .wait_for(|peers| peers.get(&no).is_some_and(|(session, _)| *session == hello.session));
    let link = timeout(INTRODUCTION_TIMEOUT, is_introduced)
        .await
        .ok()
        .and_then(Result::ok)
        .map(|peers| peers[&no].1.clone());
    let Some(link) = link else {
        // It was ours a moment ago, and has left or been replaced.
        if let Some(closed) = connection.close_reason() {
            return Err(closed.into());
        }
        if shared.expected.borrow().contains_key(&no) {
            bail!("it is a second process with the id of the live {identity}");
        }
        bail!("the world has not said that {identity} is in range");
    };
    stream.send_hello(shared).await?;
    link.send(stream).await.ok();
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::net::address::{announced, loopback};
    use crate::net::authority::Authority;
    use crate::net::identity::Identity;
    use crate::net::mesh::{Mesh, ResetKey, bind, endpoint};
    use crate::net::tls::Credentials;
    use crate::net::trust::MemberList;

    #[tokio::test]
    async fn in_lockstep_a_greeted_peer_is_awaited_after_real_time_would_give_up() {
        let authority = Authority::generate().unwrap();
        let fleet: Arc<[String]> = ["a", "b"].map(String::from).into();
        let member = |id: &str| {
            let pems = authority.issue(&Identity::new(Role::Agent, id), &[], 1).unwrap();
            (bind(loopback(0), &ResetKey::new(id, None)).unwrap(), Credentials::new(pems).unwrap())
        };
        let (slow, credentials) = member("b");
        slow.set_server_config(Some(endpoint::server_config(&credentials).unwrap()));
        let contact = Contact { address: announced(slow.local_addr().unwrap(), None), session: 2 };
        let mesh = |is_lockstep| {
            let (endpoint, credentials) = member("a");
            let own = Membership {
                no: 0,
                session: 1,
                members: MemberList::new(0, &credentials, Arc::clone(&fleet), false),
                founders: 2,
                round_trip: Duration::ZERO,
                is_in_field: false,
                is_lockstep,
            };
            Mesh::new(endpoint, own, Arc::default()).unwrap()
        };
        let (mut patient, _inbox) = mesh(true);
        let (hasty, _) = mesh(false);
        patient.set_neighbours(&[1], &HashMap::from([(1, contact.clone())]));
        let connection = slow.accept().await.unwrap().await.unwrap();
        let mut stream = Stream::new(connection.clone(), connection.accept_bi().await.unwrap());
        stream.hello().await.unwrap();

        // A third try waits longer than a first.
        assert!(dial(&hasty.shared, 1, &contact, 2).await.unwrap().is_none());
        let hello = proto::Hello { id: "b".into(), session: 2, ..Default::default() };
        stream.send.write_chunk(length_prefixed(&[&hello.encode_to_vec()])).await.unwrap();
        let connected = patient.peers.get_mut(&1).unwrap().connection.wait_for(Option::is_some);
        assert!(timeout(HANDSHAKE_TIMEOUT, connected).await.unwrap().is_ok());
    }
}
