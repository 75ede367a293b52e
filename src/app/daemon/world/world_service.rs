//! `WorldService`: for operators and clients.

use gcaa_core::allocation::{OrderAnswer, TaskAllocation};
use gcaa_core::mission::OrderKind;
use gcaa_core::survey_report::SurveyProgress;
use gcaa_scenario::{Scenario, TaskEntry, ZoneEntry};
use gcaa_sim::world::wire;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::changes::{Change, invalid};
use super::handle::Handle;
use super::task_changes::TaskPatch;
use super::task_events;
use crate::daemon::security::Guard;
use crate::daemon::watching::{Update, Watchers};
use crate::net::MAX_GRPC_BYTES;
use crate::proto;
use crate::proto::world_service_server::{WorldService, WorldServiceServer};

type Reply<T> = Result<Response<T>, Status>;

pub(super) struct Service {
    handle: Handle,
    scenario: proto::Scenario,
    guard: Guard,
    watchers: Watchers,
}

pub(super) fn service(
    handle: Handle,
    scenario: &Scenario,
    guard: Guard,
) -> WorldServiceServer<Service> {
    let scenario = proto::Scenario { json: scenario.to_json() };
    WorldServiceServer::new(Service { handle, scenario, guard, watchers: Watchers::new() })
        .max_decoding_message_size(MAX_GRPC_BYTES)
}

/// Splits the ids into those that changed something and the rest.
fn partition(ids: Vec<String>, changed: Vec<bool>) -> [Vec<String>; 2] {
    let mut parts = [Vec::new(), Vec::new()];
    for (id, changed) in ids.into_iter().zip(changed) {
        parts[usize::from(!changed)].push(id);
    }
    parts
}

fn patch(task: Option<proto::NewTask>, clear: Vec<String>) -> Result<Box<TaskPatch>, Status> {
    let task = task.unwrap_or_default().try_into().map_err(invalid)?;
    Ok(Box::new(TaskPatch { task, clear }))
}

#[tonic::async_trait]
impl WorldService for Service {
    type WatchAllocationStream = ReceiverStream<Result<proto::WatchAllocationResponse, Status>>;
    type WatchTaskEventsStream = ReceiverStream<Result<proto::WatchTaskEventsResponse, Status>>;

    async fn get_allocation(
        &self,
        request: Request<proto::GetAllocationRequest>,
    ) -> Reply<proto::GetAllocationResponse> {
        self.guard.may_read(&request)?;
        Ok(Response::new(proto::GetAllocationResponse {
            allocation: Some(self.handle.snapshot().allocation.to_wire()),
        }))
    }

    async fn watch_allocation(
        &self,
        request: Request<proto::WatchAllocationRequest>,
    ) -> Reply<Self::WatchAllocationStream> {
        self.guard.may_read(&request)?;
        let stream = self.watchers.stream(
            self.handle.snapshots.clone(),
            request.get_ref().min_interval,
            |snapshot| {
                let response = proto::WatchAllocationResponse {
                    allocation: Some(snapshot.allocation.to_wire()),
                };
                if snapshot.allocation.is_final() {
                    Update::SendLast(response)
                } else {
                    Update::Send(response)
                }
            },
        );
        stream.map(Response::new)
    }

    async fn list_vehicles(
        &self,
        request: Request<proto::ListVehiclesRequest>,
    ) -> Reply<proto::ListVehiclesResponse> {
        self.guard.may_read(&request)?;
        Ok(Response::new(proto::ListVehiclesResponse {
            vehicles: Some(wire::vehicles(&self.handle.snapshot())),
        }))
    }

    async fn list_links(
        &self,
        request: Request<proto::ListLinksRequest>,
    ) -> Reply<proto::ListLinksResponse> {
        self.guard.may_read(&request)?;
        Ok(Response::new(proto::ListLinksResponse {
            links: Some(wire::links(&self.handle.snapshot())),
        }))
    }

    async fn list_tasks(
        &self,
        request: Request<proto::ListTasksRequest>,
    ) -> Reply<proto::ListTasksResponse> {
        self.guard.may_read(&request)?;
        let allocation = &self.handle.snapshot().allocation;
        let tasks = allocation.tasks.iter().map(TaskAllocation::to_wire).collect();
        Ok(Response::new(proto::ListTasksResponse { time: allocation.time(), tasks }))
    }

    async fn get_scenario(
        &self,
        request: Request<proto::GetScenarioRequest>,
    ) -> Reply<proto::GetScenarioResponse> {
        self.guard.may_read(&request)?;
        Ok(Response::new(proto::GetScenarioResponse { scenario: Some(self.scenario.clone()) }))
    }

    async fn add_tasks(
        &self,
        request: Request<proto::AddTasksRequest>,
    ) -> Reply<proto::AddTasksResponse> {
        self.guard.may_change(&request)?;
        let tasks = request.into_inner().tasks;
        let ids: Vec<String> = tasks.iter().map(|task| task.id.clone()).collect();
        let entries = tasks
            .into_iter()
            .map(TaskEntry::try_from)
            .collect::<Result<_, _>>()
            .map_err(invalid)?;
        let [added, unchanged] =
            partition(ids, self.handle.change(Change::AddTasks(entries)).await?);
        Ok(Response::new(proto::AddTasksResponse { added, unchanged }))
    }

    async fn list_zones(
        &self,
        request: Request<proto::ListZonesRequest>,
    ) -> Reply<proto::ListZonesResponse> {
        self.guard.may_read(&request)?;
        let airspace = Some((&*self.handle.snapshot().airspace).into());
        Ok(Response::new(proto::ListZonesResponse { airspace }))
    }

    async fn add_zones(
        &self,
        request: Request<proto::AddZonesRequest>,
    ) -> Reply<proto::AddZonesResponse> {
        self.guard.may_change(&request)?;
        let zones = request.into_inner().zones;
        let ids = zones.iter().map(|zone| zone.id.clone()).collect();
        let entries = zones
            .into_iter()
            .map(ZoneEntry::try_from)
            .collect::<Result<_, _>>()
            .map_err(invalid)?;
        let [added, unchanged] =
            partition(ids, self.handle.change(Change::AddZones(entries)).await?);
        Ok(Response::new(proto::AddZonesResponse { added, unchanged }))
    }

    async fn remove_zone(
        &self,
        request: Request<proto::RemoveZoneRequest>,
    ) -> Reply<proto::RemoveZoneResponse> {
        self.guard.may_change(&request)?;
        let changed = self.handle.change(Change::RemoveZone(request.into_inner().id)).await?;
        Ok(Response::new(proto::RemoveZoneResponse { unchanged: changed == [false] }))
    }

    async fn list_surveys(
        &self,
        request: Request<proto::ListSurveysRequest>,
    ) -> Reply<proto::ListSurveysResponse> {
        self.guard.may_read(&request)?;
        let surveys =
            self.handle.snapshot().allocation.surveys.iter().map(SurveyProgress::to_wire).collect();
        Ok(Response::new(proto::ListSurveysResponse { surveys }))
    }

    async fn add_survey(
        &self,
        request: Request<proto::AddSurveyRequest>,
    ) -> Reply<proto::AddSurveyResponse> {
        self.guard.may_change(&request)?;
        let new = request.into_inner().survey.unwrap_or_default();
        let id = new.id.clone();
        let changed = self
            .handle
            .change(Change::AddSurvey(Box::new(new.try_into().map_err(invalid)?)))
            .await?;
        let snapshot = self.handle.snapshot();
        let survey =
            snapshot.allocation.surveys.iter().find(|it| it.id == id).map(SurveyProgress::to_wire);
        Ok(Response::new(proto::AddSurveyResponse { unchanged: changed == [false], survey }))
    }

    async fn cancel_survey(
        &self,
        request: Request<proto::CancelSurveyRequest>,
    ) -> Reply<proto::CancelSurveyResponse> {
        self.guard.may_change(&request)?;
        let changed = self.handle.change(Change::CancelSurvey(request.into_inner().id)).await?;
        Ok(Response::new(proto::CancelSurveyResponse { unchanged: changed == [false] }))
    }

    async fn cancel_task(
        &self,
        request: Request<proto::CancelTaskRequest>,
    ) -> Reply<proto::CancelTaskResponse> {
        self.guard.may_change(&request)?;
        let changed = self.handle.change(Change::CancelTask(request.into_inner().id)).await?;
        Ok(Response::new(proto::CancelTaskResponse { unchanged: changed == [false] }))
    }

    async fn edit_task(
        &self,
        request: Request<proto::EditTaskRequest>,
    ) -> Reply<proto::EditTaskResponse> {
        self.guard.may_change(&request)?;
        let proto::EditTaskRequest { task, clear } = request.into_inner();
        let changed = self.handle.change(Change::EditTask(patch(task, clear)?)).await?;
        Ok(Response::new(proto::EditTaskResponse { unchanged: changed == [false] }))
    }

    async fn retry_task(
        &self,
        request: Request<proto::RetryTaskRequest>,
    ) -> Reply<proto::RetryTaskResponse> {
        self.guard.may_change(&request)?;
        let proto::RetryTaskRequest { task, clear } = request.into_inner();
        Ok(Response::new(proto::RetryTaskResponse {
            opened: self.handle.retry(patch(task, clear)?).await?,
        }))
    }

    async fn watch_task_events(
        &self,
        request: Request<proto::WatchTaskEventsRequest>,
    ) -> Reply<Self::WatchTaskEventsStream> {
        self.guard.may_read(&request)?;
        task_events::stream(self.handle.events.clone(), request.into_inner(), &self.watchers)
            .map(Response::new)
    }

    async fn add_agent(
        &self,
        request: Request<proto::AddAgentRequest>,
    ) -> Reply<proto::AddAgentResponse> {
        self.guard.may_change(&request)?;
        let entry = request.into_inner().agent.unwrap_or_default().into();
        let changed = self.handle.change(Change::AddAgent(Box::new(entry))).await?;
        Ok(Response::new(proto::AddAgentResponse { unchanged: changed == [false] }))
    }

    async fn remove_agent(
        &self,
        request: Request<proto::RemoveAgentRequest>,
    ) -> Reply<proto::RemoveAgentResponse> {
        self.guard.may_change(&request)?;
        let changed = self.handle.change(Change::RemoveAgent(request.into_inner().id)).await?;
        Ok(Response::new(proto::RemoveAgentResponse { unchanged: changed == [false] }))
    }

    async fn revoke_certificate(
        &self,
        request: Request<proto::RevokeCertificateRequest>,
    ) -> Reply<proto::RevokeCertificateResponse> {
        self.guard.may_change(&request)?;
        let heedless_agents =
            self.handle.revoke(request.into_inner().revocation.unwrap_or_default()).await?;
        Ok(Response::new(proto::RevokeCertificateResponse { heedless_agents }))
    }

    async fn set_range(
        &self,
        request: Request<proto::SetRangeRequest>,
    ) -> Reply<proto::SetRangeResponse> {
        self.guard.may_change(&request)?;
        self.handle.change(Change::SetRange(request.get_ref().range)).await?;
        Ok(Response::new(proto::SetRangeResponse {}))
    }

    async fn set_paused(
        &self,
        request: Request<proto::SetPausedRequest>,
    ) -> Reply<proto::SetPausedResponse> {
        self.guard.may_change(&request)?;
        self.handle.change(Change::SetPaused(request.get_ref().paused)).await?;
        Ok(Response::new(proto::SetPausedResponse {}))
    }

    async fn order_fleet(
        &self,
        request: Request<proto::OrderFleetRequest>,
    ) -> Reply<proto::OrderFleetResponse> {
        self.guard.may_change(&request)?;
        let proto::OrderFleetRequest { kind, agents, wait } = request.into_inner();
        let kind = OrderKind::from_wire(kind).map_err(|error| Status::invalid_argument(error.0))?;
        let answers = self.handle.order(kind, agents, wait).await?.into_iter();
        let answer =
            |OrderAnswer { id, order }| proto::OrderAnswer { id, order: Some(order.into()) };
        Ok(Response::new(proto::OrderFleetResponse { answers: answers.map(answer).collect() }))
    }
}
