//! Tests of the core that describe their missions as scenarios.

mod agent;
mod events;
mod motion;

use gcaa_scenario::Scenario;

#[track_caller]
fn scenario(json: serde_json::Value) -> Scenario {
    gcaa_testing::parsed(json)
}
