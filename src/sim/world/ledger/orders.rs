//! An operator's orders, and what has become of each.

use gcaa_core::allocation::{OrderState, OrderStatus, name_of};
use gcaa_core::mission::{Answer, Order, OrderKind};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum OrderError {
    #[error("`{}` is only for real vehicles, and this world is simulated; start it with --field", name_of(.0))]
    NotInField(OrderKind),
    #[error("the mission is over")]
    MissionOver,
}

/// The latest order that one agent was given, and its latest answer.
#[derive(Clone, Default)]
pub(in crate::world) struct OrderRecord {
    pub latest: Option<Order>,
    pub answer: Answer,
}

impl OrderRecord {
    /// The kind and number of the order to send when an operator asks for `kind`. `reported` is the order
    /// that the vehicle says is in force.
    pub fn next(&self, kind: OrderKind, reported: Option<OrderKind>) -> (OrderKind, u32) {
        // An agent may miss any order but the last, so a hold must not undo a withdrawal.
        let accepted = self.status().filter(|last| last.state != OrderState::Refused);
        let standing = accepted.map(|last| last.kind).or(reported);
        let is_withdrawn = standing.is_some_and(|kind| !kind.duty().takes_tasks());
        let kind = if kind == OrderKind::Hold && is_withdrawn { OrderKind::Withdraw } else { kind };
        let last_number = self.latest.map_or(0, |last| last.number).max(self.answer.number);
        (kind, last_number.saturating_add(1))
    }

    /// Takes an agent's word for an order that an earlier base gave.
    pub fn adopt(&mut self, order: Order) {
        if self.latest.is_none_or(|latest| latest.number <= order.number) {
            self.latest = Some(order);
        }
    }

    /// The latest order, if the agent has answered it.
    pub fn answered(&self) -> Option<Order> {
        self.latest.filter(|order| order.number == self.answer.number)
    }

    pub fn status(&self) -> Option<OrderStatus> {
        let Order { kind, number, .. } = self.latest?;
        let (state, refusal) = match &self.answer.refusal {
            _ if self.answer.number < number => (OrderState::Pending, None),
            None => (OrderState::Obeyed, None),
            refusal => (OrderState::Refused, refusal.clone()),
        };
        Some(OrderStatus { kind, number, state, refusal })
    }
}
