//! `VehicleService`: one stream each way for each agent.

use std::collections::HashMap;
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
        let Admission { key, briefing, outgoing } =
            self.handle.ask(|reply| Request::Join(registration, reply)).await?;

        let (responses, stream) = mpsc::channel(1);
        let requests = self.handle.requests.clone();
        tokio::spawn(async move {
            let refusal = tokio::select! {
                refusal = receive_commands(request.into_inner(), key, &requests) => refusal,
                () = send_observations(briefing, outgoing, &responses) => None,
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
    requests: &mpsc::Sender<Request>,
) -> Option<Status> {
    let mut routes = RouteCodec::default();
    loop {
        let command = match stream.message().await {
            Ok(Some(JoinRequest { body: None })) => None,
            Ok(Some(JoinRequest { body: Some(join_request::Body::Command(mut command)) })) => {
                routes.expand(&mut command);
                match Command::try_from(command) {
                    Ok(command) => Some(Box::new(command)),
                    Err(malformed) => return Some(Status::invalid_argument(malformed.to_string())),
                }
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

/// Sends the briefing and then each step, as a change from the last that this agent was sent.
async fn send_observations(
    briefing: proto::Briefing,
    mut outgoing: watch::Receiver<Option<Arc<Outgoing>>>,
    responses: &Responses,
) {
    let response = |body| Ok(JoinResponse { body: Some(body) });
    responses.send(response(join_response::Body::Briefing(briefing))).await.ok();
    let mut codec = ObservationCodec::default();
    let mut contacts_sent = HashMap::new();
    while let Ok(slot) = responses.reserve().await
        && outgoing.changed().await.is_ok()
    {
        let Some(latest) = outgoing.borrow_and_update().clone() else { continue };
        let contacts = latest.observation.peers.in_range.iter().map(|&no| &latest.contacts[no]);
        let changed: Vec<_> =
            contacts.filter(|&it| contacts_sent.get(&it.agent) != Some(it)).cloned().collect();
        contacts_sent.extend(changed.iter().map(|contact| (contact.agent, contact.clone())));
        slot.send(response(join_response::Body::Observation(proto::Observation {
            contacts: changed,
            ..codec.encode(&latest.observation)
        })));
    }
}
