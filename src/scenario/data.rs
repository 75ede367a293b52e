//! A task's `data`: the user's own values, which are only passed on.

use gcaa_core::Error;
use gcaa_core::mission::MAX_DATA_BYTES;
use serde::{Deserialize, Serialize};
use serde_json::Value;

const MAX_DEPTH: usize = 16;

/// TOML's reader hands over a date as a table with this one key.
const TOML_DATE: &str = "$__toml_private_datetime";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Value")]
pub struct UserData(pub Value);

impl From<Value> for UserData {
    fn from(value: Value) -> Self {
        let plain = |value| Self::from(value).0;
        Self(match value {
            Value::Object(mut table) => table.remove(TOML_DATE).unwrap_or_else(|| {
                table.into_iter().map(|(key, value)| (key, plain(value))).collect()
            }),
            Value::Array(list) => list.into_iter().map(plain).collect(),
            value => value,
        })
    }
}

impl std::str::FromStr for UserData {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let cause = |error| format!("it is not JSON, such as {{\"order\": 1207}}: {error}");
        serde_json::from_str(text).map_err(cause)
    }
}

impl UserData {
    /// Checks it, and returns it as JSON text.
    pub(super) fn text(&self) -> Result<String, Error> {
        if depth(&self.0) > MAX_DEPTH {
            bail_at!("data", "it is nested more than {MAX_DEPTH} deep");
        }
        let text = self.0.to_string();
        if text.len() > MAX_DATA_BYTES {
            bail_at!(
                "data",
                "it has {} bytes as JSON, and the limit is {MAX_DATA_BYTES}",
                text.len()
            );
        }
        Ok(text)
    }

    /// A scenario may be written out again as TOML, which has no null.
    pub(super) fn check_for_scenario(&self) -> Result<(), Error> {
        if toml::Value::try_from(&self.0).is_err() {
            bail_at!(
                "data",
                "in a scenario it cannot hold null, inf, nan or a whole number past 2^63; put such a value in quotes"
            );
        }
        Ok(())
    }
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Object(table) => 1 + table.values().map(depth).max().unwrap_or(0),
        Value::Array(list) => 1 + list.iter().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
