//! Nothing from the wire is trusted to be finite or in range until it has passed one of these.

use super::Vector3;
use crate::mission::{AgentNo, StopKind, Vec3};

/// This is far beyond any real figure, and far short of overflowing when a few are multiplied.
const MAX_MAGNITUDE: f64 = 1e60;

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("malformed message: {0}")]
pub struct Malformed(pub String);

pub fn ensure(is_valid: bool, cause: impl FnOnce() -> String) -> Result<(), Malformed> {
    if is_valid { Ok(()) } else { Err(Malformed(cause())) }
}

pub fn present<T>(field: &str, value: Option<T>) -> Result<T, Malformed> {
    value.ok_or_else(|| Malformed(format!("it has no {field}")))
}

pub fn number(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure(value.abs() <= MAX_MAGNITUDE, || format!("its {field} is {value:e}")).map(|()| value)
}

pub fn non_negative(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure(number(field, value)? >= 0.0, || format!("its {field} is negative: {value}"))
        .map(|()| value)
}

pub fn positive(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure(number(field, value)? > 0.0, || format!("its {field} is not positive: {value}"))
        .map(|()| value)
}

pub fn probability(field: &str, value: f64) -> Result<f64, Malformed> {
    ensure((0.0..=1.0).contains(&value), || format!("its {field} is not a probability: {value}"))
        .map(|()| value)
}

pub fn agent(number: u32, fleet_size: usize) -> Result<AgentNo, Malformed> {
    let agent = number as AgentNo;
    ensure(agent < fleet_size, || {
        format!("it names agent number {agent}, in a fleet of {fleet_size}")
    })
    .map(|()| agent)
}

pub fn agents(numbers: &[u32], fleet_size: usize) -> Result<Vec<AgentNo>, Malformed> {
    ensure(numbers.is_sorted_by(|a, b| a < b), || "its agents are not in ascending order".into())?;
    numbers.iter().map(|&number| agent(number, fleet_size)).collect()
}

/// Checks the owner of a record that had crossed `hops` links when the sender got it.
pub fn relayed_agent(
    number: u32,
    hops: u32,
    sender: AgentNo,
    fleet_size: usize,
) -> Result<AgentNo, Malformed> {
    let owner = agent(number, fleet_size)?;
    ensure(hops > 0 || owner == sender, || {
        format!("it speaks as another: it gives agent number {owner}'s record as its own")
    })
    .map(|()| owner)
}

/// Checks a route of at most `most` tasks. Each may have a pickup, and two calls at stations on average.
pub fn route(stops: impl ExactSizeIterator<Item = StopKind>, most: usize) -> Result<(), Malformed> {
    let count = stops.len();
    let too_long = || format!("its route has {count} stops, and the limit is {most}");
    ensure(count <= 4 * most, too_long)?;
    let plain = |kind: StopKind| kind.completes().map_or(kind, StopKind::Task);
    let mut work: Vec<_> = stops.filter(|kind| kind.station().is_none()).map(plain).collect();
    ensure(work.iter().filter_map(|kind| kind.completes()).count() <= most, too_long)?;
    work.sort_unstable();
    ensure(work.is_sorted_by(|a, b| a < b), || "its route has a task twice".into())
}

/// An absent vector is zero, as protobuf has it.
pub fn vector(field: &str, value: Option<Vector3>) -> Result<Vec3, Malformed> {
    let Vector3 { x, y, z } = value.unwrap_or_default();
    Ok(Vec3::new(number(field, x)?, number(field, y)?, number(field, z)?))
}

pub fn some_vector(value: impl Into<[f64; 3]>) -> Option<Vector3> {
    let [x, y, z] = value.into();
    Some(Vector3 { x, y, z })
}
