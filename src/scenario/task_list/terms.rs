//! The columns of a task's action, attempts and ties.

use std::collections::HashSet;

use gcaa_core::Error;
use gcaa_core::work_report::{After, StartsWith};

use super::Field::Term;
use super::row::{Conventions, Row, labels, whole};
use crate::{AfterEntry, StartsWithEntry, TaskEntry, UserData};

impl Row {
    /// Returns the `defaults`, with the terms that the row gives in place of theirs.
    pub(super) fn terms(
        &self,
        defaults: &TaskEntry,
        conventions: &Conventions,
    ) -> Result<TaskEntry, Error> {
        let text = |key| self.get(Term(key));
        let number = |key| self.number(Term(key), conventions);
        let count = |key| number(key)?.map(|value| whole(Term(key), value)).transpose();
        let data = |cell: &str| match cell.parse() {
            Err(cause) if cell.starts_with('{') => Err(Error::at("data", cause)),
            Ok(table) if cell.starts_with(['{', '[']) => Ok(table),
            _ => Ok(UserData(cell.into())),
        };
        let (min_gap, max_gap) = (number("min_gap")?, number("max_gap")?);
        let after = |task| AfterEntry::Table(After { task, min_gap, max_gap });
        let (min_offset, max_offset) = (number("min_offset")?, number("max_offset")?);
        let partner = |task: &str| {
            StartsWithEntry::Table(StartsWith { task: task.into(), min_offset, max_offset })
        };
        let defaults = defaults.clone();
        Ok(TaskEntry {
            action: text("action").map(Into::into).or(defaults.action),
            data: text("data").map(data).transpose()?.or(defaults.data),
            max_attempts: count("max_attempts")?.or(defaults.max_attempts),
            agents: text("agents").map(labels).or(defaults.agents),
            min_agents: count("min_agents")?.or(defaults.min_agents),
            after: text("after")
                .map(|cell| labels(cell).into_iter().map(after).collect())
                .or(defaults.after),
            starts_with: text("starts_with").map(partner).or(defaults.starts_with),
            ..defaults
        })
    }
}

/// A tie to another row of the same list, whose `ids` are given, follows that row's id when it gains the prefix.
pub(super) fn prefix_ties(entry: &mut TaskEntry, prefix: &str, ids: &HashSet<&str>) {
    let after = entry.after.iter_mut().flatten().map(|tie| match tie {
        AfterEntry::Id(task) | AfterEntry::Table(After { task, .. }) => task,
    });
    let partner = entry.starts_with.iter_mut().map(|tie| match tie {
        StartsWithEntry::Id(task) | StartsWithEntry::Table(StartsWith { task, .. }) => task,
    });
    for task in after.chain(partner).filter(|task| ids.contains(task.as_str())) {
        task.insert_str(0, prefix);
    }
}
