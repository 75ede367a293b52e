//! The strategies, which decide who does what. Each is a module with a `Definition`, and a line in
//! the list below.
//!
//! A decentralized one also has an `Allocator`, which sees no sockets, clocks or failures.

mod allocator;
mod assignment;
mod list;
mod problem;
pub(crate) mod replication;
mod routing;

mod cbba;
pub mod custom;
mod exact;
mod gcaa;
mod greedy;
mod tour;
mod trade;

#[cfg(test)]
mod tests;

pub(crate) use allocator::{Allocator, Context, Inbox, Outgoing, Stage};
pub use allocator::{Belief, Message};
pub use assignment::Assignment;
pub use list::Solver;
use list::{Definition, Payload, strategies};
pub use problem::{Outcome, Problem};

// Each line gives the name, the module, and the message body as `peer.proto` names it. Add new
// strategies at the end.
strategies! {
    /// The paper's Greedy Coalition Auction Algorithm, between direct neighbours.
    #[default]
    Gcaa in gcaa says Bid,
    /// Agents relay and remember each other's offers, and trade tasks. Decentralized too.
    Trade in trade says Relay,
    /// Centralized: repeatedly takes the agent and task that add most. One auction only.
    Greedy in greedy,
    /// Centralized: the true optimum, for small fleets. One auction only.
    Exact in exact,
    /// Each agent plans a route of many stops, and the group improves the plan together. Decentralized.
    Tour in tour says Gossip,
    /// The Consensus-Based Bundle Algorithm (Choi, Brunet and How, 2009), with time windows. Decentralized.
    Cbba in cbba says Consensus,
    /// A user's own, written in Python. A result or a running world may name it, but this library cannot fly it.
    Custom in custom says Opaque,
}
