//! An operator's orders: giving them, and what has become of each.

use super::{Vehicle, World};
use crate::allocation::{OrderState, OrderStatus, name_of};
use crate::mission::{AgentNo, Order, OrderKind};

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum OrderError {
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
        if matches!(kind, OrderKind::Launch | OrderKind::Land) {
            return Err(OrderError::NotInField(kind));
        }
        if self.header.is_over {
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
        let (vehicle, time) = (&mut self.vehicles[agent], self.header.time);
        // An agent may miss any order but the last, so each must say all that stands.
        let is_withdrawn = vehicle.order.is_some_and(|last| !last.kind.duty().takes_tasks());
        let kind = if kind == OrderKind::Hold && is_withdrawn { OrderKind::Withdraw } else { kind };
        let number = vehicle
            .order
            .map_or(0, |last| last.number)
            .max(vehicle.answer.number)
            .saturating_add(1);
        let order = Order { agent, number, kind, time, incarnation: vehicle.incarnation, is_named };
        vehicle.order = Some(order);
        self.base.iter_mut().for_each(|base| base.announce_order(order));
        OrderStatus { kind, number, state: OrderState::Pending, reason: None }
    }
}

impl Vehicle {
    pub(super) fn order_status(&self) -> Option<OrderStatus> {
        let Order { kind, number, .. } = self.order?;
        let (state, reason) = match &self.answer.refusal {
            _ if self.answer.number < number => (OrderState::Pending, None),
            None => (OrderState::Obeyed, None),
            refusal => (OrderState::Refused, refusal.clone()),
        };
        Some(OrderStatus { kind, number, state, reason })
    }
}
