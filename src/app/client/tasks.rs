//! Reading and changing the tasks.

use std::collections::HashSet;

use anyhow::Result;
use gcaa_core::Error;
use gcaa_core::allocation::{TaskAllocation, TaskStatus, and_more};
use gcaa_scenario::{Ids, TaskContext, TaskEntry, TaskList, Uses};
use gcaa_sim::world::place_warnings;

use super::{Added, Server};
use crate::proto;

impl Server {
    /// Returns the mission's time too.
    pub async fn tasks(&self) -> Result<(f64, Vec<TaskAllocation>)> {
        let proto::ListTasksResponse { time, tasks } =
            self.reply(self.world().list_tasks(proto::ListTasksRequest {}).await)?;
        Ok((time, tasks.into_iter().map(TaskAllocation::from_wire).collect::<Result<_, _>>()?))
    }

    /// Adds all of the tasks or none.
    pub async fn add_tasks(&self, entries: Vec<TaskEntry>) -> Result<Added> {
        entries.iter().try_for_each(TaskEntry::check_shape)?;
        let has_height = |entry: &TaskEntry| {
            entry.alt.is_some() || entry.position.as_ref().is_some_and(|it| it.len() > 2)
        };
        if entries.iter().any(has_height) {
            // Whatever else is wrong with them is for the world to say.
            let mission = self.scenario().await?.mission;
            let context = TaskContext::of_running(&mission, None);
            let tasks = Vec::from_iter(entries.iter().flat_map(|entry| context.task(entry, 0)));
            self.warn(place_warnings(&mission, tasks.iter()));
        }
        self.send_tasks(entries).await
    }

    /// The world checks every task again, and against its clock. Only here can an error name its line.
    pub(crate) async fn import_tasks(&self, list: TaskList) -> Result<Added> {
        let scenario = self.scenario().await?;
        let context = TaskContext::of_running(&scenario.mission, None);
        let list = TaskList { uses: Uses::of(&scenario.file), ..list };
        let mut ids = Ids::new("task");
        let mut tasks = Vec::new();
        let (entries, report) = list.read(context.origin, |entry| {
            let task = context.task(entry, 0)?;
            ids.add(&task.id).map(|()| tasks.push(task))
        })?;
        let doubt = scenario.origin_warning(&report);
        let places = place_warnings(&scenario.mission, tasks.iter());
        self.warn(report.warnings.into_iter().chain(doubt).chain(places));
        self.send_tasks(entries).await
    }

    /// Sets the entry's keys, and puts those to `clear` back to their defaults. Returns whether that changed the task.
    pub async fn edit_task(&self, entry: TaskEntry, clear: Vec<String>) -> Result<bool> {
        let request = proto::EditTaskRequest { task: Some(changes(entry)?), clear };
        Ok(!self.reply(self.world().edit_task(request).await)?.unchanged)
    }

    /// Returns the ids of the tasks that it opened again.
    pub async fn retry_task(&self, entry: TaskEntry, clear: Vec<String>) -> Result<Vec<String>> {
        let request = proto::RetryTaskRequest { task: Some(changes(entry)?), clear };
        Ok(self.reply(self.world().retry_task(request).await)?.opened)
    }

    /// Returns false if it was already cancelled.
    pub async fn cancel_task(&self, id: String) -> Result<bool> {
        Ok(!self.reply(self.world().cancel_task(proto::CancelTaskRequest { id }).await)?.unchanged)
    }

    async fn send_tasks(&self, entries: Vec<TaskEntry>) -> Result<Added> {
        let request =
            proto::AddTasksRequest { tasks: entries.into_iter().map(Into::into).collect() };
        let proto::AddTasksResponse { added, unchanged } =
            self.reply(self.world().add_tasks(request).await)?;
        if !unchanged.is_empty() {
            self.warn_of_expired(&unchanged).await?;
        }
        Ok(Added { added, unchanged })
    }

    /// A repeated request must succeed, but should not leave anyone waiting for work that will not be done.
    async fn warn_of_expired(&self, ids: &[String]) -> Result<()> {
        let ids = HashSet::<&String>::from_iter(ids);
        let (_, tasks) = self.tasks().await?;
        let mut expired = tasks
            .iter()
            .filter(|task| task.status == TaskStatus::Expired && ids.contains(&task.id));
        self.warn(expired.next().map(|first| {
            let more = and_more(expired.count());
            format!("task {:?}{more} expired undone; to try again, use `gcaa task retry`", first.id)
        }));
        Ok(())
    }
}

fn changes(entry: TaskEntry) -> Result<proto::NewTask, Error> {
    entry.check_shape()?;
    if entry.alt.is_some() && entry.lat.is_none() {
        return Err(Error::at("alt", "give lat and lon with it"));
    }
    Ok(entry.into())
}
