//! How jobs join and leave routes. A job is all the stops that one task needs, and they move as one.

use super::{Course, Stop};
use crate::mission::{TaskNo, reached};

impl Course {
    /// Drops the jobs of the other tasks.
    pub fn retain_jobs(&mut self, keep: impl Fn(TaskNo) -> bool) {
        self.retain_stops(|_, stop| stop.task().is_none_or(&keep));
    }

    /// Drops the stop at `index`, and the other stops of its task.
    pub fn drop_job(&mut self, index: usize) {
        match self.route[index].task() {
            Some(task) => self.retain_jobs(|other| other != task),
            None => self.retain_stops(|at, _| at != index),
        }
    }

    pub fn drop_finished_stops(&mut self, now: f64) {
        self.retain_stops(|_, stop| stop.leg.is_empty() || !reached(now, stop.end));
    }

    /// The bid, the commitment and the correction belong to the current stop, and go if it does.
    fn retain_stops(&mut self, keep: impl Fn(usize, &Stop) -> bool) {
        let kept = self.route.iter().enumerate().filter(|(at, stop)| keep(*at, stop));
        if kept.clone().count() == self.route.len() {
            return;
        }
        let route = kept.map(|(_, stop)| stop.clone()).collect();
        if keep(0, &self.route[0]) { self.route = route } else { self.replace(route, 0.0) }
    }
}
