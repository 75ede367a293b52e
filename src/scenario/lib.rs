//! Reads what users write (scenarios, matrices, task lists) into valid types, or says what is wrong.

#[macro_use]
mod errors;

mod agent;
mod airspace;
mod battery;
mod check;
mod data;
mod document;
mod faults;
mod field;
mod generate;
mod geoid;
mod home;
mod kmz;
mod lookalike;
mod matrix;
pub mod memory;
mod origin;
mod pads;
mod pickup;
mod place;
mod placemark;
mod scenario;
mod schema;
mod settings;
mod station;
mod survey;
mod table;
mod task;
mod task_edit;
mod task_keys;
mod task_list;
mod task_wire;
mod terms;
mod text;
mod ties;
mod unused_keys;
mod words;
mod xml;
mod zone;

pub use check::{Ids, identifier, non_negative, suggestion};
pub use data::UserData;
pub use generate::{Deliveries, Distribution, Family, Tours};
pub use matrix::Matrix;
pub use pickup::PickupEntry;
pub use place::{PlaceEntry, PointEntry};
pub use scenario::Scenario;
pub use schema::{FaultsEntry, ScenarioFile};
pub use survey::{NewSurvey, SurveyEntry};
pub use task::TaskContext;
pub use task_keys::{AltReference, ColumnNames, TaskEntry, TimingName};
pub use task_list::{ImportReport, TaskList, Uses, check_bytes as check_task_list};
pub use text::read as read_text;
pub use ties::{AfterEntry, StartsWithEntry, TaskSet};
pub use zone::{AltUnit, CircleEntry, ZoneEntry, ZoneFile, Zones, check_bytes as check_zone_file};
