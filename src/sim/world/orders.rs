//! An operator's orders: giving them, and what has become of each.

use gcaa_core::allocation::{OrderState, OrderStatus, name_of};
use gcaa_core::mission::{AgentNo, Order, OrderKind};
use gcaa_core::vehicle_report::ReportVersion;

use super::{Vehicle, World};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum OrderError {
    #[error("`{}` is only for real vehicles, and this world is simulated; start it with --field", name_of(.0))]
    NotInField(OrderKind),
    #[error("the mission is over")]
    MissionOver,
}

impl World {
    /// To the agents `named`, which are in order, or to all. Returns what became of it for each.
    pub fn give_order(
        &mut self,
        kind: OrderKind,
        named: &[AgentNo],
    ) -> Result<Vec<(AgentNo, OrderStatus)>, OrderError> {
        if matches!(kind, OrderKind::Launch | OrderKind::Land) && !self.is_in_field() {
            return Err(OrderError::NotInField(kind));
        }
        // A real vehicle can always be brought down.
        if self.header.is_over && (kind == OrderKind::Launch || !self.is_in_field()) {
            return Err(OrderError::MissionOver);
        }
        let addressed =
            if named.is_empty() { (0..self.vehicles.len()).collect() } else { named.to_vec() };
        Ok(addressed
            .into_iter()
            .map(|no| (no, self.order_one(kind, no, !named.is_empty())))
            .collect())
    }

    fn order_one(&mut self, kind: OrderKind, agent: AgentNo, is_named: bool) -> OrderStatus {
        let (is_in_field, vehicle) = (self.is_in_field(), &mut self.vehicles[agent]);
        let seen = vehicle.report.as_ref().map(|report| report.version);
        // Only its report tells which numbers an earlier base has used.
        let unknown =
            (is_in_field && seen.is_none()).then(|| Err("its agent has not joined".into()));
        if let Some(outcome) =
            unknown.or_else(|| vehicle.launch_outcome().filter(|_| kind == OrderKind::Launch))
        {
            let state = if outcome.is_ok() { OrderState::Obeyed } else { OrderState::Refused };
            return OrderStatus { kind, number: 0, state, refusal: outcome.err() };
        }
        self.header.is_launched |= kind == OrderKind::Launch;
        // An agent may miss any order but the last, so each must say all that stands.
        let last = vehicle
            .order_status()
            .filter(|last| last.state != OrderState::Refused)
            .map(|last| last.kind);
        let standing = last.or(vehicle.report.as_ref().and_then(|report| report.log.standing));
        let is_withdrawn = standing.is_some_and(|kind| !kind.duty().takes_tasks());
        let kind = if kind == OrderKind::Hold && is_withdrawn { OrderKind::Withdraw } else { kind };
        let number = vehicle
            .order
            .map_or(0, |last| last.number)
            .max(vehicle.answer.number)
            .saturating_add(1);
        let ReportVersion { incarnation, uptime, .. } = seen.unwrap_or_default();
        let order = Order { agent, number, kind, incarnation, uptime, is_named };
        vehicle.order = Some(order);
        self.base.iter_mut().for_each(|base| base.announce_order(order));
        OrderStatus { kind, number, state: OrderState::Pending, refusal: None }
    }
}

impl Vehicle {
    pub(super) fn order_status(&self) -> Option<OrderStatus> {
        let Order { kind, number, .. } = self.order?;
        let (state, refusal) = match &self.answer.refusal {
            _ if self.answer.number < number => (OrderState::Pending, None),
            None => (OrderState::Obeyed, None),
            refusal => (OrderState::Refused, refusal.clone()),
        };
        Some(OrderStatus { kind, number, state, refusal })
    }
}
