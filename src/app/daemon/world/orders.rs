//! Giving an order, by gRPC or on the page, and waiting for the vehicles' answers.

use std::collections::HashMap;
use std::time::Duration;

use gcaa_core::allocation::{OrderAnswer, OrderState, OrderStatus, name_of};
use gcaa_core::mission::{AgentNo, OrderKind};
use gcaa_sim::world::{AnyWorld, OrderError, Snapshot};
use tonic::Status;

use super::fleet_changes::unknown;
use super::handle::{Handle, Request};

/// An order waits this many seconds for answers, unless the request says otherwise.
const USUAL_WAIT: f64 = 10.0;
const LONGEST_WAIT: f64 = 3600.0;

pub(super) type OrderStatuses = Vec<(AgentNo, OrderStatus)>;

/// Orders the agents with these ids or, with none, all of them.
pub(super) fn give(
    world: &mut AnyWorld,
    kind: OrderKind,
    ids: &[String],
) -> Result<OrderStatuses, Status> {
    let known = world.mission().agents.iter().map(|agent| agent.id.as_str());
    let numbers: HashMap<_, _> = known.zip(0..).collect();
    let find = |id: &String| numbers.get(id.as_str()).copied().ok_or_else(|| unknown(id, world));
    let mut named = ids.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    named.sort_unstable();
    named.dedup();
    let refusal = |error: OrderError| Status::failed_precondition(error.to_string());
    let given = world.give_order(kind, &named).map_err(refusal)?;
    tracing::info!(order = name_of(kind), agents = given.len(), "gave an order");
    Ok(given)
}

impl Handle {
    /// Returns when every vehicle addressed has answered, or after `wait` seconds.
    pub async fn order(
        &self,
        kind: OrderKind,
        ids: Vec<String>,
        wait: Option<f64>,
    ) -> Result<Vec<OrderAnswer>, Status> {
        let wait = wait.unwrap_or(USUAL_WAIT);
        if !(0.0..=LONGEST_WAIT).contains(&wait) {
            return Err(Status::invalid_argument(format!(
                "wait {wait} is outside [0, {LONGEST_WAIT}]"
            )));
        }
        let given = self.ask(|reply| Request::Order(kind, ids, reply)).await?;
        let mut snapshots = self.snapshots.clone();
        let all_answered = snapshots.wait_for(|snapshot| {
            given
                .iter()
                .all(|(no, order)| status(snapshot, *no, order).state != OrderState::Pending)
        });
        tokio::time::timeout(Duration::from_secs_f64(wait), async { all_answered.await.is_ok() })
            .await
            .ok();
        let snapshot = self.snapshot();
        let answer = |(no, order): &(AgentNo, OrderStatus)| OrderAnswer {
            id: snapshot.allocation.agents[*no].id.clone(),
            order: status(&snapshot, *no, order),
        };
        Ok(given.iter().map(answer).collect())
    }
}

fn status(snapshot: &Snapshot, no: AgentNo, given: &OrderStatus) -> OrderStatus {
    match &snapshot.allocation.agents[no].order {
        Some(latest) if given.state == OrderState::Pending && latest.number == given.number => {
            latest.clone()
        }
        Some(latest) if given.state == OrderState::Pending && latest.number > given.number => {
            let reason = format!("a newer order, {}, has replaced it", name_of(latest.kind));
            OrderStatus { state: OrderState::Refused, refusal: Some(reason), ..*given }
        }
        _ => given.clone(),
    }
}
