//! Orders to the fleet, and to the simulated world.

use std::time::Duration;

use anyhow::Result;
use gcaa_core::allocation::OrderAnswer;
use gcaa_core::mission::OrderKind;

use super::{CALL_TIMEOUT, Server};
use crate::net::client::world_client;
use crate::proto;

impl Server {
    /// Orders these agents, or all if there is none, and waits for their answers.
    pub async fn order(
        &self,
        kind: OrderKind,
        agents: Vec<String>,
        wait: Duration,
    ) -> Result<Vec<OrderAnswer>> {
        let request = proto::OrderFleetRequest {
            kind: kind.to_wire(),
            agents,
            wait: Some(wait.as_secs_f64()),
        };
        let patient = self.endpoint.clone().timeout(CALL_TIMEOUT + wait).connect_lazy();
        let answers = self.reply(world_client(patient).order_fleet(request).await)?.answers;
        let answer = |proto::OrderAnswer { id, order }| {
            Ok(OrderAnswer { id, order: order.unwrap_or_default().try_into()? })
        };
        answers.into_iter().map(answer).collect()
    }

    pub async fn set_range(&self, range: Option<f64>) -> Result<()> {
        self.reply(self.world().set_range(proto::SetRangeRequest { range }).await).map(drop)
    }

    pub async fn set_paused(&self, paused: bool) -> Result<()> {
        self.reply(self.world().set_paused(proto::SetPausedRequest { paused }).await).map(drop)
    }
}
