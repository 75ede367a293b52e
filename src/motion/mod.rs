//! How a double integrator reaches a task, and what that costs.

mod effort;
mod market;
mod offer;
mod pilot;
mod plan;

#[cfg(test)]
mod tests;

pub(crate) use market::Market;
pub(crate) use offer::{Offer, Shortlist};
pub(crate) use pilot::Pilot;
pub(crate) use plan::{Plan, Turn};
