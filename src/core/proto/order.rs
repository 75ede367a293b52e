//! Orders, to and from protobuf.

use super::{Malformed, agent, twin_enums};
use crate::mission::{Duty, Order, OrderKind};

twin_enums! {
    OrderKind { Launch, Hold, Resume, Return, Land, Withdraw }
    Duty { Hold, Withdraw, Return; else Work }
}

impl From<Order> for super::Order {
    fn from(Order { agent, number, kind, incarnation, uptime, is_named }: Order) -> Self {
        Self {
            agent: agent as u32,
            number,
            kind: kind.to_wire(),
            uptime_ms: uptime,
            incarnation,
            named: is_named,
        }
    }
}

impl Order {
    pub fn decode(wire: super::Order, fleet_size: usize) -> Result<Self, Malformed> {
        Ok(Self {
            agent: agent(wire.agent, fleet_size)?,
            number: wire.number,
            kind: OrderKind::from_wire(wire.kind)?,
            uptime: wire.uptime_ms,
            incarnation: wire.incarnation,
            is_named: wire.named,
        })
    }
}
