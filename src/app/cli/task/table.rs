//! The tasks as CSV, for a spreadsheet.

use anyhow::Result;
use gcaa_core::allocation::{TaskAllocation, name_of};

use crate::spreadsheet::text;

const HEADER: [&str; 19] = [
    "id", "status", "agents", "start", "end", "attempts", "failures", "result", "reason", "action",
    "data", "reward", "earliest", "deadline", "x", "y", "z", "lat", "lon",
];

pub(super) fn csv(tasks: &[TaskAllocation]) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(HEADER)?;
    tasks.iter().try_for_each(|task| writer.write_record(row(task)))?;
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// The times and the result are those of the last attempt.
fn row(task: &TaskAllocation) -> [String; HEADER.len()] {
    let number = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
    let words = |value: Option<&str>| value.map(text).unwrap_or_default();
    let last = task.attempts.last();
    let [x, y, z] = [0, 1, 2].map(|axis| number(task.position.map(|position| position[axis])));
    [
        text(&task.id),
        name_of(task.status),
        text(&task.agents.join(";")),
        number(last.map(|it| it.start)),
        number(last.map(|it| it.end)),
        task.attempts.len().to_string(),
        task.attempts.iter().filter(|it| !it.success).count().to_string(),
        words(last.and_then(|it| it.result.as_deref())),
        words(task.reason.as_ref().map(|it| &*it.text)),
        words(task.action.as_deref()),
        words(task.data.as_ref().map(ToString::to_string).as_deref()),
        task.reward.to_string(),
        number(task.earliest),
        number(task.deadline),
        x,
        y,
        z,
        number(task.geodetic.map(|it| it.lat)),
        number(task.geodetic.map(|it| it.lon)),
    ]
}
