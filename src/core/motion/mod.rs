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
mod job;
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

pub use arrival::{ARRIVAL_WINDOW, Visit};
pub use course::{Course, Place};
pub use dynamics::Dynamics;
pub use effort::Target;
pub use index::TaskIndex;
pub use itinerary::Itinerary;
pub use leg::Site;
pub use offer::{Claim, Offer, Shortlist};
pub use outset::Outset;
pub use plan::Plan;
pub use planner::Planner;
pub use rest_to_rest::RestToRest;
pub use route::{MAX_STOPS, Route, Stop};
pub use trajectory::{Control, Piece, Trajectory, Turn};
