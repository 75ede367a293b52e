//! The agent's stream to the world.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use gcaa_core::Error;
use gcaa_core::mission::AgentNo;
use gcaa_core::protocol::{Command, Observation};
use gcaa_core::wire::{ObservationCodec, RouteCodec, Welcome};
use prost::Message;
use tokio::sync::{mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::{Code, Status};

use super::Settings;
use crate::net::MAX_GRPC_BYTES;
use crate::net::address::{Address, source_towards};
use crate::net::authority::{Pems, key_and_request};
use crate::net::client::{Updates, Url, root_cause};
use crate::net::identity::{Role, WORLD_NAME};
use crate::net::mesh::{self, Contact};
use crate::net::tls::Credentials;
use crate::net::trust::{Certified, MemberList, update_id};
use crate::proto::vehicle_service_client::VehicleServiceClient;
use crate::proto::{self, JoinRequest, JoinResponse, join_request, join_response};

const JOIN_TIMEOUT: Duration = Duration::from_secs(15);

/// When this many commands are waiting for the world, a new one is dropped.
const COMMAND_QUEUE: usize = 16;

/// This many member updates keep a request well under the size limit.
const UPDATES_PER_REQUEST: usize = 256;

pub(super) enum JoinError {
    Unreachable(String),
    IdTaken(String),
    Fatal(anyhow::Error),
}

/// One session with the world.
pub(super) struct Uplink {
    pub welcome: Welcome,
    /// The briefing is also kept in its wire form, for the state file.
    pub briefing: proto::Briefing,
    /// The world was told that peers can dial the agent here.
    pub peer_address: String,
    /// The world keeps this up to date for as long as the session lasts.
    pub members: MemberList,
    /// This many of the agent's member updates have been offered to the world, which already had those that are `briefed`.
    offered: usize,
    briefed: HashSet<u64>,
    pub endpoint: quinn::Endpoint,
    /// Connecting took this long.
    pub round_trip: Duration,
    requests: mpsc::Sender<JoinRequest>,
    route_codec: RouteCodec,
    /// An agent that has fallen behind goes straight to the newest.
    pub updates: watch::Receiver<Option<WorldUpdate>>,
    /// This task returns why the session ended.
    pub reading: AbortOnDropHandle<String>,
}

impl Uplink {
    /// With no command, it is a heartbeat. A world too busy to read loses it, and gets a newer one at the next step.
    pub fn send(&mut self, command: Option<Command>) {
        let Ok(slot) = self.requests.try_reserve() else { return };
        let mut command = command.map(proto::Command::from);
        if self.briefing.reads_same_route
            && let Some(command) = &mut command
        {
            self.route_codec.compress(command);
        }
        slot.send(JoinRequest { body: command.map(join_request::Body::Command) });
    }

    /// Sends the world what it may lack of this list. Returns false if there is more to send.
    pub fn offer(&mut self, members: &MemberList) -> bool {
        let Ok(slot) = self.requests.try_reserve() else { return false };
        let mut taken = self.offered;
        let new = members.take_new(&mut taken).into_iter().take(UPDATES_PER_REQUEST);
        self.offered += new.len();
        let updates = Vec::from_iter(new.filter(|it| !self.briefed.contains(&update_id(it))));
        if !updates.is_empty() {
            let sync = proto::MemberSync { updates, ..Default::default() };
            slot.send(JoinRequest { body: Some(join_request::Body::Members(sync)) });
        }
        self.offered == taken
    }
}

#[derive(Clone)]
pub(super) struct WorldUpdate {
    pub observation: Observation,
    pub contacts: Arc<HashMap<AgentNo, Contact>>,
}

pub(super) struct WorldConnector<'a> {
    settings: &'a Settings,
    world: tonic::transport::Endpoint,
    grpc: SocketAddr,
    /// With no address given, this is bound at the first join, since the right one depends on the world's.
    pub endpoint: Option<quinn::Endpoint>,
    instance: u64,
    /// The agent has joined its world, or can fly without one.
    pub is_ready: watch::Sender<bool>,
    /// An agent that flies an autopilot also registers its flight.
    pub field: Option<watch::Receiver<proto::FieldRegistration>>,
}

impl<'a> WorldConnector<'a> {
    pub fn new(
        settings: &'a Settings,
        grpc: SocketAddr,
        endpoint: Option<quinn::Endpoint>,
    ) -> Result<Self> {
        let world = settings.world.endpoint(settings.security.credentials.as_ref(), WORLD_NAME)?;
        Ok(Self {
            settings,
            world,
            grpc,
            endpoint,
            instance: rand::random(),
            is_ready: watch::Sender::new(false),
            field: None,
        })
    }

    /// A briefed agent can fly on with no world.
    pub fn is_briefed(&self) -> bool {
        self.field.as_ref().is_some_and(|field| field.borrow().mission.is_some())
    }

    pub async fn join(&mut self) -> Result<Uplink, JoinError> {
        let timed_out = |_| JoinError::Unreachable("it does not answer".into());
        tokio::time::timeout(JOIN_TIMEOUT, self.try_join()).await.map_err(timed_out)?
    }

    async fn try_join(&mut self) -> Result<Uplink, JoinError> {
        let (endpoint, own_ip) = self.find_route().await?;
        let own = self.settings.security.credentials.clone();
        let (key, certificate_request) =
            own.is_none().then(key_and_request).transpose().map_err(JoinError::Fatal)?.unzip();
        let registration =
            self.registration(&endpoint, own_ip, certificate_request).map_err(JoinError::Fatal)?;

        let peer_address = registration.peer_address.clone();
        let began = Instant::now();
        let channel = self
            .world
            .connect()
            .await
            .map_err(|error| JoinError::Unreachable(root_cause(&error)))?;
        let round_trip = began.elapsed();
        let (requests, outgoing) = mpsc::channel(COMMAND_QUEUE);
        requests
            .send(JoinRequest { body: Some(join_request::Body::Registration(registration)) })
            .await
            .ok();
        let mut client =
            VehicleServiceClient::new(channel.clone()).max_decoding_message_size(MAX_GRPC_BYTES);
        let joined = client.join(ReceiverStream::new(outgoing)).await;
        let joined =
            joined.inspect_err(|status| own.iter().for_each(|own| note_refusal(status, own)));
        let mut responses = joined.map_err(join_failure)?.into_inner();
        let Some(join_response::Body::Briefing(mut briefing)) =
            responses.message().await.map_err(join_failure)?.and_then(|first| first.body)
        else {
            return Err(JoinError::Unreachable("it sent no briefing".into()));
        };
        let welcome = self.settings.welcome(briefing.clone()).map_err(JoinError::Fatal)?;
        if self.field.is_some() && welcome.briefing.field.is_none() {
            return Err(JoinError::Fatal(Error::new("this world is simulated; start it with --field, or the agent without --vehicle or --robot").into()));
        }
        let credentials =
            own.map_or_else(|| issued_credentials(&briefing, key), Ok).map_err(JoinError::Fatal)?;

        let members = self.settings.member_list(&welcome, &credentials);
        let updates = std::mem::take(&mut briefing.members);
        let briefed = updates.iter().map(update_id).collect();
        let world = updates.iter().find_map(world_of);
        members.merge(updates);
        if self.settings.security.requires_signatures && !members.has_world() {
            let cause = "this world is of an earlier release, and signs nothing; upgrade it, or drop --require-signatures";
            return Err(JoinError::Fatal(Error::new(cause).into()));
        }
        let updates = watch::Sender::new(None);
        let latest = updates.subscribe();
        let no = welcome.briefing.no;
        let reading = read_updates(Updates::new(responses, channel), updates, no, members.clone());
        let world_revoked = credentials.revocations.until_revoked(world);
        let reading = AbortOnDropHandle::new(tokio::spawn(async move {
            tokio::select! {
                ended = reading => ended.map_or_else(|error| root_cause(&*error), |()| "it ended the session".into()),
                _ = world_revoked => "its certificate has been revoked".into(),
            }
        }));
        Ok(Uplink {
            welcome,
            briefing,
            peer_address,
            route_codec: RouteCodec::default(),
            members,
            offered: 0,
            briefed,
            endpoint,
            round_trip,
            requests,
            updates: latest,
            reading,
        })
    }

    /// Returns the QUIC endpoint, and this host's address on the route to the world. That is looked
    /// up at each join, so an agent whose address has changed is found again.
    async fn find_route(&mut self) -> Result<(quinn::Endpoint, IpAddr), JoinError> {
        let settings = self.settings;
        let found = settings.world.address.resolve().await;
        let found = found.map_err(|error| JoinError::Unreachable(format!("{error:#}")))?;
        let routes =
            found.into_iter().filter_map(|world| Some((world, source_towards(world).ok()?)));
        let (world, own_ip) = routes
            .min_by_key(|(world, _)| world.is_ipv6())
            .ok_or(JoinError::Unreachable("there is no route to it".into()))?;
        if let Some(endpoint) = &self.endpoint {
            return Ok((endpoint.clone(), own_ip));
        }
        settings
            .security
            .allow(world, "--world")
            .map_err(|error| JoinError::Fatal(error.into()))?;
        let endpoint =
            mesh::local_endpoint(own_ip, &settings.reset_key()).map_err(JoinError::Fatal)?;
        Ok((self.endpoint.insert(endpoint).clone(), own_ip))
    }

    fn registration(
        &self,
        endpoint: &quinn::Endpoint,
        own_ip: IpAddr,
        certificate_request: Option<String>,
    ) -> Result<proto::Registration> {
        let advertise = self.settings.advertise.clone();
        let public = |bound: SocketAddr| match &advertise {
            _ if !bound.ip().is_unspecified() => Address::from(bound),
            Some(advertised) => Address { host: advertised.host.clone(), port: Some(bound.port()) },
            None => SocketAddr::new(own_ip, bound.port()).into(),
        };
        let peers = endpoint.local_addr()?;
        Ok(proto::Registration {
            id: self.settings.id.clone(),
            instance: self.instance,
            peer_address: advertise
                .clone()
                .map_or_else(|| public(peers), |given| given.or_port(peers.port()))
                .to_string(),
            url: Url::new(public(self.grpc), self.settings.security.credentials.is_some())
                .to_string(),
            certificate_request,
            reads_news: true,
            keeps_clear: true,
            keeps_min_height: true,
            plans_logistics: true,
            follows_terms: true,
            flies_passes: true,
            follows_members: true,
            field: self.field.as_ref().map(|field| *field.borrow()),
        })
    }
}

/// Returns the credentials that the world issued for the agent's `key`.
pub(super) fn issued_credentials(
    briefing: &proto::Briefing,
    key: Option<String>,
) -> Result<Credentials> {
    let certificates = briefing.certificate.clone().zip(briefing.authority.clone());
    let ((certificate, authority), key) =
        certificates.zip(key).context("the world sent no certificate")?;
    Credentials::new(Pems { authority, certificate, key })
}

/// The world's own certificate is the first in its briefing.
fn world_of(update: &proto::MemberUpdate) -> Option<Certified> {
    let Some(proto::member_update::Body::Certificate(der)) = &update.body else { return None };
    Certified::read(der).filter(|it| it.identity.role == Role::World)
}

/// A world that refuses a revoked agent shows it the revocation.
fn note_refusal(status: &Status, own: &Credentials) {
    if let Ok(revocation) = proto::Revocation::decode(status.details()) {
        own.revocations.add(&revocation);
    }
}

fn join_failure(status: Status) -> JoinError {
    match status.code() {
        Code::AlreadyExists => JoinError::IdTaken(root_cause(&status)),
        Code::NotFound | Code::InvalidArgument => {
            JoinError::Fatal(Error::new(status.message()).into())
        }
        Code::PermissionDenied => JoinError::Fatal(anyhow::anyhow!(
            "the world refused this agent: {}",
            root_cause(&status)
        )),
        Code::Unimplemented => JoinError::Unreachable("what answers there is not a world".into()),
        _ => JoinError::Unreachable(root_cause(&status)),
    }
}

/// Adds up the world's changes into whole observations.
async fn read_updates(
    mut responses: Updates<JoinResponse>,
    updates: watch::Sender<Option<WorldUpdate>>,
    no: AgentNo,
    members: MemberList,
) -> Result<()> {
    let mut codec = ObservationCodec::default();
    let mut contacts = Arc::<HashMap<AgentNo, Contact>>::default();
    let note = |status: &Status| note_refusal(status, members.credentials());
    while let Some(response) = responses.next().await.inspect_err(note)? {
        let mut wire = match response.body {
            Some(join_response::Body::Observation(wire)) => wire,
            Some(join_response::Body::Members(sync)) => {
                members.merge(sync.updates);
                continue;
            }
            _ => continue,
        };
        for proto::Contact { agent, peer_address, session } in std::mem::take(&mut wire.contacts) {
            match peer_address.parse() {
                Ok(address) => Arc::make_mut(&mut contacts)
                    .insert(agent as AgentNo, Contact { address, session }),
                Err(_) => Arc::make_mut(&mut contacts).remove(&(agent as AgentNo)),
            };
        }
        let mut observation = codec.decode(wire, no, members.fleet_size())?;
        observation.fleet = Some(members.fleet());
        let in_range = observation.peers.in_range.iter().copied();
        observation.peers.unreachable = in_range.filter(|no| !contacts.contains_key(no)).collect();

        updates.send_replace(Some(WorldUpdate { observation, contacts: Arc::clone(&contacts) }));
    }
    Ok(())
}
