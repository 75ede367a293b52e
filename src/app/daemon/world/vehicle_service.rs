//! `VehicleService`: one stream each way for each agent.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use gcaa_core::protocol::Command;
use gcaa_core::wire::{ObservationCodec, RouteCodec};
use tokio::sync::{mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status, Streaming};

use super::handle::{Handle, Request};
use super::roster::{Admission, Outgoing, SessionKey};
use crate::daemon::security::Guard;
use crate::net::log_refusal;
use crate::net::trust::MemberList;
use crate::proto::vehicle_service_server::{VehicleService, VehicleServiceServer};
use crate::proto::{self, JoinRequest, JoinResponse, join_request, join_response};

const REGISTRATION_TIMEOUT: Duration = Duration::from_secs(10);

/// An agent sends nothing larger than its longest route.
const MAX_REQUEST_BYTES: usize = 1 << 20;

type Responses = mpsc::Sender<Result<JoinResponse, Status>>;

pub(super) struct Service {
    handle: Handle,
    guard: Guard,
}

pub(super) fn service(handle: Handle, guard: Guard) -> VehicleServiceServer<Service> {
    VehicleServiceServer::new(Service { handle, guard })
        .max_decoding_message_size(MAX_REQUEST_BYTES)
}

#[tonic::async_trait]
impl VehicleService for Service {
    type JoinStream = ReceiverStream<Result<JoinResponse, Status>>;

    async fn join(
        &self,
        mut request: tonic::Request<Streaming<JoinRequest>>,
    ) -> Result<Response<Self::JoinStream>, Status> {
        let first = tokio::time::timeout(REGISTRATION_TIMEOUT, request.get_mut().message()).await;
        let first = first
            .unwrap_or(Ok(None))
            .inspect_err(|status| log_refusal("an agent", status.message()))?;
        let Some(join_request::Body::Registration(registration)) =
            first.and_then(|first| first.body)
        else {
            return Err(Status::invalid_argument("the first message must be a registration"));
        };
        self.guard.may_steer(&request, &registration.id)?;
        let id = registration.id.clone();
        let Admission { key, briefing, outgoing, members, follows_members } =
            self.handle.ask(|reply| Request::Join(registration, reply)).await?;
        let revoked = self.guard.until_revoked(&request);

        let (responses, stream) = mpsc::channel(1);
        let requests = self.handle.requests.clone();
        tokio::spawn(async move {
            let followed = follows_members.then_some(&members);
            let refusal = tokio::select! {
                refusal = revoked => Some(refusal),
                refusal = receive_commands(request.into_inner(), key, &members, &requests) => refusal,
                () = send_observations(briefing, outgoing, followed, &responses) => None,
            };
            requests.send(Request::Leave(key)).await.ok();
            if let Some(refusal) = refusal {
                log_refusal(format!("agent {id:?}"), refusal.message());
                responses.send_timeout(Err(refusal), REGISTRATION_TIMEOUT).await.ok();
            }
        });
        Ok(Response::new(ReceiverStream::new(stream)))
    }
}

/// Passes on what the agent says until it goes, or says something that must be refused.
async fn receive_commands(
    mut stream: Streaming<JoinRequest>,
    key: SessionKey,
    members: &MemberList,
    requests: &mpsc::Sender<Request>,
) -> Option<Status> {
    let mut routes = RouteCodec::default();
    let refuse = |what: &str, cause: &dyn Display| {
        let id = members.fleet().ids.get(key.no).cloned().unwrap_or_default();
        log_refusal(format!("{what} from agent {id:?}"), cause);
    };
    loop {
        let command = match stream.message().await {
            Ok(Some(JoinRequest { body: None })) => None,
            Ok(Some(JoinRequest { body: Some(join_request::Body::Command(mut command)) })) => {
                routes.expand(&mut command);
                match Command::try_from(command) {
                    Ok(mut command) => {
                        let doubt =
                            members.screen(key.no, &mut command.events, &mut command.reports);
                        doubt.iter().for_each(|doubt| refuse("news", doubt));
                        Some(Box::new(command))
                    }
                    Err(malformed) => return Some(Status::invalid_argument(malformed.to_string())),
                }
            }
            Ok(Some(JoinRequest { body: Some(join_request::Body::Members(sync)) })) => {
                if members.merge(sync.updates) > 0 {
                    refuse(
                        "news of the members",
                        &"it is not signed by the world or the authority",
                    );
                }
                None
            }
            Ok(Some(_)) => return Some(Status::invalid_argument("it registered twice")),
            // These are the codes of a message that is too large or does not decode.
            Err(status)
                if matches!(status.code(), tonic::Code::OutOfRange | tonic::Code::Internal) =>
            {
                return std::error::Error::source(&status).is_none().then_some(status);
            }
            Ok(None) | Err(_) => return None,
        };
        requests.send(Request::Heard(key, command)).await.ok()?;
    }
}

/// Sends the briefing and then each step, as a change from the last that this agent was sent. An agent of an earlier
/// release is sent nothing of the `members`, and no signatures.
async fn send_observations(
    briefing: proto::Briefing,
    mut outgoing: watch::Receiver<Option<Arc<Outgoing>>>,
    members: Option<&MemberList>,
    responses: &Responses,
) {
    let response = |body| Ok(JoinResponse { body: Some(body) });
    let mut changes = members.map(MemberList::subscribe);
    let mut taken = 0;
    let mut new_updates = || members.map(|it| it.take_new(&mut taken)).unwrap_or_default();
    let briefing = proto::Briefing { members: new_updates(), ..briefing };
    responses.send(response(join_response::Body::Briefing(briefing))).await.ok();
    let mut codec = ObservationCodec::default();
    let mut contacts_sent = HashMap::new();
    while let Ok(slot) = responses.reserve().await {
        let is_step = tokio::select! {
            changed = outgoing.changed() => if changed.is_ok() { true } else { return },
            Some(()) = async { changes.as_mut()?.changed().await.ok() } => false,
        };
        let latest = is_step.then(|| outgoing.borrow_and_update().clone()).flatten();
        // A step may name a newcomer, so the list goes first.
        let updates = new_updates();
        if !updates.is_empty() {
            let sync = proto::MemberSync { updates, ..Default::default() };
            slot.send(response(join_response::Body::Members(sync)));
            if is_step {
                outgoing.mark_changed();
            }
            continue;
        }
        let Some(latest) = latest else { continue };
        let contacts = latest.observation.peers.in_range.iter().map(|&no| &latest.contacts[no]);
        let changed: Vec<_> =
            contacts.filter(|&it| contacts_sent.get(&it.agent) != Some(it)).cloned().collect();
        contacts_sent.extend(changed.iter().map(|contact| (contact.agent, contact.clone())));
        let mut observation =
            proto::Observation { contacts: changed, ..codec.encode(&latest.observation) };
        for fact in observation.own_news.iter_mut().chain(&mut observation.base_news) {
            match members {
                Some(members) => members.sign_fact(fact),
                None => fact.signature = None,
            }
        }
        slot.send(response(join_response::Body::Observation(observation)));
    }
}
