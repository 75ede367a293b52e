//! Reads what users write (scenarios, matrices, task lists) into valid types, or says what is wrong.

mod agent;
mod airspace;
mod check;
mod document;
mod faults;
mod field;
mod generate;
mod home;
mod matrix;
mod place;
mod scenario;
mod schema;
mod settings;
mod table;
mod task;
mod task_keys;
mod task_list;
mod text;
mod zone;

#[cfg(test)]
mod tests;

pub(crate) use check::{Ids, identifier, non_negative, suggestion};
pub(crate) use generate::{Distribution, Tours};
pub use matrix::Matrix;
pub(crate) use place::{PlaceEntry, PointEntry};
pub use scenario::Scenario;
pub(crate) use schema::{FaultsEntry, ScenarioFile};
pub(crate) use task::TaskContext;
pub(crate) use task_keys::{AltReference, TaskEntry, TimingName};
#[cfg(any(test, feature = "internals"))]
pub(crate) use task_list::check_bytes as check_task_list;
pub(crate) use task_list::{Reading, TaskList};
pub(crate) use text::read as read_text;
pub(crate) use zone::{CircleEntry, ZoneEntry, ZoneFile, Zones};
