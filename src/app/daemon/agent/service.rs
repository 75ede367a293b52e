//! `AgentService`: the allocation as this agent sees it.

use std::sync::Arc;

use tokio::sync::watch;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use crate::daemon::security::Guard;
use crate::daemon::watching::{Update, Watchers};
use crate::proto::agent_service_server::{AgentService, AgentServiceServer};
use crate::proto::{
    AgentServiceGetAllocationRequest as GetRequest,
    AgentServiceGetAllocationResponse as GetResponse,
    AgentServiceWatchAllocationRequest as WatchRequest,
    AgentServiceWatchAllocationResponse as WatchResponse, AgentView,
};

pub(super) struct Service {
    views: watch::Receiver<Option<Arc<AgentView>>>,
    guard: Guard,
    watchers: Watchers,
}

pub(super) fn service(
    views: watch::Receiver<Option<Arc<AgentView>>>,
    guard: Guard,
) -> AgentServiceServer<Service> {
    AgentServiceServer::new(Service { views, guard, watchers: Watchers::new() })
}

#[tonic::async_trait]
impl AgentService for Service {
    type WatchAllocationStream = ReceiverStream<Result<WatchResponse, Status>>;

    async fn get_allocation(
        &self,
        request: Request<GetRequest>,
    ) -> Result<Response<GetResponse>, Status> {
        self.guard.may_read(&request)?;
        let view = self.views.borrow().as_deref().cloned();
        let view =
            view.ok_or_else(|| Status::unavailable("this agent has not yet joined its world"))?;
        Ok(Response::new(GetResponse { view: Some(view) }))
    }

    async fn watch_allocation(
        &self,
        request: Request<WatchRequest>,
    ) -> Result<Response<Self::WatchAllocationStream>, Status> {
        self.guard.may_read(&request)?;
        let stream =
            self.watchers.stream(self.views.clone(), request.get_ref().min_interval, |view| {
                match view.as_deref() {
                    None => Update::Skip,
                    Some(view) if view.mission_over => {
                        Update::SendLast(WatchResponse { view: Some(view.clone()) })
                    }
                    Some(view) => Update::Send(WatchResponse { view: Some(view.clone()) }),
                }
            });
        stream.map(Response::new)
    }
}
