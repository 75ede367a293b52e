//! How a double integrator reaches a task, what that costs, and how it flies.

mod around;
mod arrival;
mod bypass;
mod course;
mod cruise;
mod draft;
mod dynamics;
mod effort;
mod index;
mod itinerary;
mod leg;
mod offer;
mod outset;
mod plan;
mod planner;
mod rest_to_rest;
mod route;
mod schedule;
mod search;
mod trajectory;
mod wire;

#[cfg(test)]
mod tests;

pub(crate) use arrival::{ARRIVAL_WINDOW, Visit};
pub(crate) use course::{Course, Place};
pub(crate) use dynamics::Dynamics;
pub(crate) use index::TaskIndex;
pub(crate) use itinerary::Itinerary;
pub(crate) use leg::Site;
pub(crate) use offer::{Claim, Offer, Shortlist};
pub(crate) use outset::Outset;
pub(crate) use plan::Plan;
pub(crate) use planner::Planner;
pub(crate) use route::{MAX_STOPS, Route, Stop};
pub(crate) use trajectory::{Control, Piece, Trajectory, Turn};
