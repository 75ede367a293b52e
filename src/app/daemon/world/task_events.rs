//! The tasks' latest events, and the streams that clients read them from.

use std::collections::VecDeque;

use gcaa_core::work_report::TaskEvent;
use tokio::sync::{mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use crate::daemon::watching::Watchers;
use crate::proto::{WatchTaskEventsRequest, WatchTaskEventsResponse};

/// The world keeps this many events, besides those of its latest change.
pub(super) const KEPT_EVENTS: usize = 100_000;

/// A stream takes this many at a time, so that it never holds up the world.
const BATCH: usize = 256;

/// Only events that are stored are put here.
#[derive(Default)]
pub(super) struct EventLog {
    events: VecDeque<TaskEvent>,
    pub mission: u64,
    /// No more will come.
    pub is_closed: bool,
}

impl EventLog {
    pub fn extend(&mut self, events: Vec<TaskEvent>) {
        self.events.drain(..self.events.len().saturating_sub(KEPT_EVENTS));
        self.events.extend(events);
    }

    fn after(
        &self,
        request: &WatchTaskEventsRequest,
    ) -> Result<Vec<WatchTaskEventsResponse>, Status> {
        let (first, after) = (self.events.front().map_or(1, |event| event.sequence), request.after);
        let last = first + self.events.len() as u64 - 1;
        if request.mission.is_some_and(|mission| mission != self.mission) {
            return Err(Status::failed_precondition(
                "the world is flying another mission; ask for its events from 0",
            ));
        }
        if !(first - 1..=last).contains(&after) {
            return Err(Status::out_of_range(format!(
                "the world cannot go on from event {after}, since it has those from {first} to {last}; list the tasks, and ask again from there"
            )));
        }
        let events = self.events.range((after + 1 - first) as usize..).take(BATCH);
        Ok(events
            .map(|it| WatchTaskEventsResponse { event: Some(it.into()), mission: self.mission })
            .collect())
    }
}

pub(super) fn stream(
    mut log: watch::Receiver<EventLog>,
    mut request: WatchTaskEventsRequest,
    watchers: &Watchers,
) -> Result<ReceiverStream<Result<WatchTaskEventsResponse, Status>>, Status> {
    log.borrow().after(&request)?;
    let permit = watchers.admit()?;
    let (items, stream) = mpsc::channel(1);
    tokio::spawn(async move {
        let _permit = permit;
        loop {
            let (batch, is_closed) = {
                let log = log.borrow_and_update();
                (log.after(&request), log.is_closed)
            };
            let batch = match batch {
                Ok(batch) if batch.is_empty() && is_closed => return,
                Ok(batch) => batch,
                Err(status) => return drop(items.send(Err(status)).await),
            };
            if batch.is_empty() {
                tokio::select! {
                    Ok(()) = log.changed() => {}
                    () = items.closed() => return,
                }
            }
            request.after += batch.len() as u64;
            for item in batch {
                let Ok(()) = items.send(Ok(item)).await else { return };
            }
        }
    });
    Ok(ReceiverStream::new(stream))
}
