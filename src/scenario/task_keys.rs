//! A task's keys are declared once, here, for a scenario, for a task list's defaults and columns, and for the flags of
//! `gcaa task`. The comments on the keys are the flags' help.

use std::any::Any;
use std::collections::BTreeMap;

use gcaa_core::mission::Loiter;
use serde::{Deserialize, Serialize};

use super::table::table;
use super::{AfterEntry, PickupEntry, StartsWithEntry, UserData};

/// Declares a task, and a task list whose other keys are defaults for its tasks.
macro_rules! task_keys {
    ($($(#[$flag:meta])* $key:ident: Option<$kind:ty>,)*) => {
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[cfg_attr(feature = "clap", derive(clap::Args))]
        #[serde(deny_unknown_fields, expecting = "a table of keys and values")]
        pub struct TaskEntry {
            #[cfg_attr(feature = "clap", arg(skip))]
            #[serde(skip_serializing_if = "Option::is_none")]
            pub id: Option<String>,
            #[cfg_attr(feature = "clap", arg(skip))]
            #[serde(skip_serializing_if = "Option::is_none")]
            pub position: Option<Vec<f64>>,
            #[cfg_attr(feature = "clap", arg(skip))]
            #[serde(skip_serializing_if = "Option::is_none")]
            pub lat: Option<f64>,
            #[cfg_attr(feature = "clap", arg(skip))]
            #[serde(skip_serializing_if = "Option::is_none")]
            pub lon: Option<f64>,
            $(
                $(#[cfg_attr(feature = "clap", $flag)])*
                #[serde(skip_serializing_if = "Option::is_none")]
                pub $key: Option<$kind>,
            )*
        }

        table!(TaskListEntry {
            path: String,
            columns: BTreeMap<String, ColumnNames>,
            ignore: Vec<String>,
            id_prefix: String,
            alt_reference: AltReference,
            offset: Vec<f64>,
            $($key: $kind,)*
        });

        impl TaskListEntry {
            pub fn defaults(&self) -> TaskEntry {
                TaskEntry { $($key: self.$key.clone(),)* ..TaskEntry::default() }
            }
        }

        impl TaskEntry {
            /// The keys that have a default, and so may be cleared.
            pub(super) const KEYS: &[&str] = &[$(stringify!($key)),*];

            /// Lists the keys that are plain numbers and no part of the position. Each is a column of a task list.
            pub(super) fn numbers(&mut self) -> impl Iterator<Item = (&'static str, &mut Option<f64>)> {
                [$((stringify!($key), &mut self.$key as &mut dyn Any)),*]
                    .into_iter()
                    .filter(|(key, _)| *key != "alt")
                    .filter_map(|(key, value)| Some((key, value.downcast_mut()?)))
            }
        }
    };
}

// A store knows a repeated request by its JSON, so released keys keep their order.
task_keys! {
    /// Metres above the ellipsoid (default: the origin's)
    #[arg(long)]
    alt: Option<f64>,
    /// The velocity on arrival (default: at rest)
    #[arg(long, value_name = "X,Y[,Z]", value_delimiter = ',', allow_hyphen_values = true)]
    velocity: Option<Vec<f64>>,
    /// When agents first see it (default: now)
    #[arg(long, value_name = "SECONDS")]
    appears_at: Option<f64>,
    /// The deadline, in seconds of mission time
    #[arg(long, value_name = "SECONDS", conflicts_with = "deadline_in")]
    deadline: Option<f64>,
    /// The deadline, in seconds from now or, if later, from --appears-at
    #[arg(long, value_name = "SECONDS")]
    deadline_in: Option<f64>,
    /// Finish "at" the deadline, or "by" it (default: at, or by if the objective is time or distance)
    #[arg(long)]
    timing: Option<TimingName>,
    /// What it pays for certain success
    #[arg(long)]
    reward: Option<f64>,
    /// λ: the price of a unit of effort (default: 1)
    #[arg(long, value_name = "WEIGHT")]
    cost_weight: Option<f64>,
    /// The price of a second, under --timing by (default: half the reward over the time allowed)
    #[arg(long, value_name = "WEIGHT")]
    time_weight: Option<f64>,
    /// An agent this near keeps the task for good (default: twice the loop's radius, else 0)
    #[arg(long, value_name = "RADIUS")]
    commit_radius: Option<f64>,
    /// When bids close (default: one auction period before the arrival)
    #[arg(long, value_name = "SECONDS")]
    commit_time: Option<f64>,
    /// Capabilities that an agent must have
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    requires: Option<Vec<String>>,
    /// The most agents in its coalition
    #[arg(long, value_name = "N")]
    max_agents: Option<u32>,
    #[arg(skip)]
    loiter: Option<Loiter>,
    /// The work may not begin sooner, in seconds of mission time
    #[arg(long, value_name = "SECONDS")]
    earliest: Option<f64>,
    /// The time that the work takes, at rest at the position (default: 0)
    #[arg(long, value_name = "SECONDS")]
    service_time: Option<f64>,
    /// The cargo that is delivered there: from --pickup, or else from the vehicle's stock (default: 0)
    #[arg(long)]
    load: Option<f64>,
    /// It is never left or delayed for a task with a lower number (default: 0)
    #[arg(long, value_name = "N")]
    priority: Option<u32>,
    #[arg(skip)]
    pickup: Option<PickupEntry>,
    /// What the vehicle does there, such as photo
    #[arg(long, value_name = "NAME")]
    action: Option<String>,
    /// Your own values, which are passed to the action and shown in results
    #[arg(long, value_name = "JSON", value_parser = str::parse::<UserData>)]
    data: Option<UserData>,
    /// It has failed once this many attempts have (default: 1)
    #[arg(long, value_name = "N")]
    max_attempts: Option<u32>,
    /// Only these agents may take it
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    agents: Option<Vec<String>>,
    /// This many agents work at it at the same time, or none does (default: 1)
    #[arg(long, value_name = "N")]
    min_agents: Option<u32>,
    #[arg(skip)]
    after: Option<Vec<AfterEntry>>,
    #[arg(skip)]
    starts_with: Option<StartsWithEntry>,
    /// The way that a robot is to face there, counter-clockwise from the x axis
    #[arg(long, value_name = "RADIANS", allow_negative_numbers = true)]
    heading: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum TimingName {
    At,
    By,
}

/// A field is read from one column. A height may be the sum of several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "give a column's name in quotes, or a list of names to add together")]
pub enum ColumnNames {
    One(String),
    Sum(Vec<String>),
}

/// What heights are above.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum AltReference {
    Ellipsoid,
    Origin,
    Sea,
}
