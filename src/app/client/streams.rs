//! The streams that follow a mission. A call to `next` may be dropped, and loses nothing.

use std::time::{Duration, Instant};

use anyhow::Result;
use gcaa_core::allocation::Allocation;
use gcaa_core::work_report::TaskEvent;
use tokio::time::sleep;

use super::{Server, Unreachable};
use crate::net::client::Updates;
use crate::proto;

const RETRY_INTERVAL: Duration = Duration::from_millis(250);

/// The allocation at each change, until the mission is over or the world is lost.
pub struct Allocations {
    server: Server,
    updates: Updates<proto::WatchAllocationResponse>,
}

/// Every event of the tasks, once and in order, even if the world is lost and comes back.
pub struct Events {
    server: Server,
    /// This goes on from the last event that was returned.
    request: proto::WatchTaskEventsRequest,
    updates: Option<Updates<proto::WatchTaskEventsResponse>>,
    patience: Duration,
    /// A world that has never answered is not waited for.
    has_answered: bool,
    lost_at: Option<Instant>,
}

impl Server {
    pub async fn watch(&self, min_interval: f64) -> Result<Allocations> {
        let request = proto::WatchAllocationRequest { min_interval };
        let stream = self.reply(self.world().watch_allocation(request).await)?;
        Ok(Allocations {
            server: self.clone(),
            updates: Updates::new(stream, self.channel.clone()),
        })
    }

    /// Follows the events after the one numbered `after`. A world that is lost is waited for with `patience`.
    pub fn events(&self, after: u64, mission: Option<u64>, patience: Duration) -> Events {
        let request = proto::WatchTaskEventsRequest { after, mission };
        Events {
            server: self.clone(),
            request,
            updates: None,
            patience,
            has_answered: false,
            lost_at: None,
        }
    }
}

impl Allocations {
    pub async fn next(&mut self) -> Result<Option<Allocation>> {
        let update = self.server.answer(self.updates.next().await)?;
        Ok(update.map(|it| Allocation::from_wire(it.allocation.unwrap_or_default())).transpose()?)
    }
}

impl Events {
    /// For a world that has answered other calls.
    pub fn of_known_world(self) -> Self {
        Self { has_answered: true, ..self }
    }

    /// Returns an event with the number of its mission's run, or `None` once the mission is over.
    pub async fn next(&mut self) -> Result<Option<(TaskEvent, u64)>> {
        loop {
            let error = match self.read().await {
                Ok(Some(proto::WatchTaskEventsResponse { event, mission })) => {
                    let event = TaskEvent::try_from(event.unwrap_or_default())?;
                    self.request = proto::WatchTaskEventsRequest {
                        after: event.sequence,
                        mission: Some(mission),
                    };
                    return Ok(Some((event, mission)));
                }
                Ok(None) => return Ok(None),
                Err(error) => error,
            };
            if self.updates.take().is_some() {
                self.has_answered = true;
                self.lost_at = None;
            }
            let lost_at = self.lost_at.get_or_insert_with(Instant::now);
            let is_awaited = self.has_answered && lost_at.elapsed() < self.patience;
            if !(is_awaited && error.is::<Unreachable>()) {
                return Err(error);
            }
            sleep(RETRY_INTERVAL).await;
        }
    }

    async fn read(&mut self) -> Result<Option<proto::WatchTaskEventsResponse>> {
        let Self { server, request, updates, .. } = self;
        let updates = match updates {
            Some(updates) => updates,
            None => {
                let stream = server.reply(server.world().watch_task_events(*request).await)?;
                updates.insert(Updates::new(stream, server.channel.clone()))
            }
        };
        server.answer(updates.next().await)
    }
}
