//! Streams a changing value to a client. Once the buffers on the way to a slow client are full, values
//! are skipped, so it holds up nobody. The server cannot tell how far the client has read in those.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

const MAX_WATCHERS: usize = 1000;
const MAX_INTERVAL_SECONDS: f64 = 3600.0;

#[derive(Clone)]
pub(super) struct Watchers(Arc<Semaphore>);

/// What a value means for one stream.
pub(super) enum Update<T> {
    Skip,
    Send(T),
    SendLast(T),
}

impl Watchers {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(MAX_WATCHERS)))
    }

    /// A stream counts as a watcher for as long as it holds the permit.
    pub fn admit(&self) -> Result<OwnedSemaphorePermit, Status> {
        let too_many =
            |_| Status::resource_exhausted(format!("there are already {MAX_WATCHERS} watchers"));
        Arc::clone(&self.0).try_acquire_owned().map_err(too_many)
    }

    /// Sends the present value and then each change, at least `min_interval` seconds apart.
    pub fn stream<Value, Item, Failure>(
        &self,
        mut values: watch::Receiver<Value>,
        min_interval: f64,
        mut update: impl FnMut(&Value) -> Update<Item> + Send + 'static,
    ) -> Result<ReceiverStream<Result<Item, Failure>>, Status>
    where
        Value: Clone + Send + Sync + 'static,
        Item: Send + 'static,
        Failure: Send + 'static,
    {
        if !(0.0..=MAX_INTERVAL_SECONDS).contains(&min_interval) {
            return Err(Status::invalid_argument(format!(
                "min_interval {min_interval} is outside [0, {MAX_INTERVAL_SECONDS}]"
            )));
        }
        let permit = self.admit()?;
        let (items, stream) = mpsc::channel(1);
        tokio::spawn(async move {
            let _permit = permit;
            while let Ok(slot) = items.reserve().await {
                let value = values.borrow_and_update().clone();
                match update(&value) {
                    Update::Skip => {}
                    Update::Send(item) => slot.send(Ok(item)),
                    Update::SendLast(item) => return slot.send(Ok(item)),
                }
                let next = async {
                    if min_interval > 0.0 {
                        tokio::time::sleep(Duration::from_secs_f64(min_interval)).await;
                    }
                    values.changed().await
                };
                tokio::select! {
                    Ok(()) = next => {}
                    () = items.closed() => return,
                }
            }
        });
        Ok(ReceiverStream::new(stream))
    }
}
