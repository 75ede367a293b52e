//! How the services and the page reach the driver.

use std::sync::Arc;

use gcaa_core::mission::OrderKind;
use gcaa_core::protocol::Command;
use gcaa_sim::world::Snapshot;
use tokio::sync::{mpsc, oneshot, watch};
use tonic::Status;

use super::changes::Change;
use super::orders::OrderStatuses;
use super::roster::{Admission, SessionKey};
use super::task_changes::TaskPatch;
use super::task_events::EventLog;
use crate::proto;

pub(super) enum Request {
    Join(proto::Registration, oneshot::Sender<Result<Admission, Status>>),
    /// A command, or a heartbeat.
    Heard(SessionKey, Option<Box<Command>>),
    Leave(SessionKey),
    Change(Change, oneshot::Sender<Result<Vec<bool>, Status>>),
    Retry(Box<TaskPatch>, oneshot::Sender<Result<Vec<String>, Status>>),
    Revoke(proto::Revocation, oneshot::Sender<Result<Vec<String>, Status>>),
    Order(OrderKind, Vec<String>, oneshot::Sender<Result<OrderStatuses, Status>>),
}

#[derive(Clone)]
pub(super) struct Handle {
    pub requests: mpsc::Sender<Request>,
    pub snapshots: watch::Receiver<Arc<Snapshot>>,
    pub events: watch::Receiver<EventLog>,
}

impl Handle {
    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.snapshots.borrow())
    }

    /// Returns once the change is made and stored. For each item of it, says whether it changed anything.
    pub async fn change(&self, change: Change) -> Result<Vec<bool>, Status> {
        self.ask(|reply| Request::Change(change, reply)).await
    }

    /// Returns the ids of the tasks that are open again, once that is stored.
    pub async fn retry(&self, patch: Box<TaskPatch>) -> Result<Vec<String>, Status> {
        self.ask(|reply| Request::Retry(patch, reply)).await
    }

    /// Returns the ids of the agents that will not heed it.
    pub async fn revoke(&self, revocation: proto::Revocation) -> Result<Vec<String>, Status> {
        self.ask(|reply| Request::Revoke(revocation, reply)).await
    }

    pub async fn ask<T>(
        &self,
        request: impl FnOnce(oneshot::Sender<Result<T, Status>>) -> Request,
    ) -> Result<T, Status> {
        let (reply, answer) = oneshot::channel();
        self.requests.send(request(reply)).await.ok();
        answer.await.unwrap_or_else(|_| Err(Status::unavailable("the world is stopping")))
    }
}
