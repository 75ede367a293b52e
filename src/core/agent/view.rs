//! The allocation as one agent sees it.

use std::sync::Arc;

use super::Agent;
use crate::mission::{AgentNo, Duty, Pass, Task, TaskNo, Vec3};
use crate::motion::{Course, Stop, TaskIndex};
use crate::strategy::Belief;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counters {
    pub auctions: u64,
    /// Auctions that the end of their period cut short.
    pub unfinished_auctions: u64,
    pub rounds: u64,
    /// Rounds that ended without some neighbour.
    pub round_timeouts: u64,
    pub messages_sent: u64,
    pub messages_received: u64,
    /// Messages from agents no longer in range, or too far ahead to keep.
    pub messages_ignored: u64,
    pub last_auction_seconds: f64,
}

pub struct View<'a> {
    pub time: f64,
    pub neighbours: &'a [AgentNo],
    pub course: &'a Course,
    /// The beliefs are sorted by agent, and include this one.
    pub beliefs: Vec<Belief>,
}

/// The pass along which the vehicle's camera or sprayer should be at work.
#[derive(Clone, Debug, PartialEq)]
pub struct RunningPass {
    pub task: Arc<Task>,
    /// This is the direction in which it is flown, as a unit vector.
    pub heading: Vec3,
}

impl RunningPass {
    /// Whether the other is the same pass, or the next piece of the same line.
    pub fn goes_on_as(&self, next: &Self) -> bool {
        let is_joined = |(own, other): (&Pass, &Pass)| {
            own.survey == other.survey
                && (own == other || own.to == other.from || own.from == other.to)
        };
        (self.heading - next.heading).norm() < 1e-6
            && self.task.pass().zip(next.task.pass()).is_some_and(is_joined)
    }
}

impl Agent {
    /// Returns the pass that the vehicle flies in this step, if it flies any.
    pub fn running_pass(&self) -> Option<RunningPass> {
        let (tick, _) = self.present.filter(|_| self.course.duty == Duty::Work)?;
        let is_due = |stop: &&Stop| stop.start < tick.time + self.briefing.rules.step;
        let stop = self.course.ahead(tick.time).first().filter(is_due)?;
        let task = self.tasks.served_by(stop)?;
        let heading = task.pass()?.heading() * if stop.kind.is_reversed() { -1.0 } else { 1.0 };
        Some(RunningPass { task: Arc::clone(task), heading })
    }

    /// The mission's time and the vehicle's position, as of the last tick.
    pub fn whereabouts(&self) -> Option<(f64, Vec3)> {
        self.present.map(|(tick, estimate)| (tick.time, estimate.state.position))
    }

    /// The task that it means to do next.
    pub fn next_task(&self) -> Option<TaskNo> {
        let standing = self.auctions.allocator.standing_route().first();
        standing.map_or(self.course.task().filter(|_| !self.is_finished), |(stop, _)| stop.task())
    }

    pub fn counters(&self) -> Counters {
        self.auctions.counters
    }

    /// The tasks that the agent believes to be live.
    pub fn tasks(&self) -> &Arc<TaskIndex> {
        &self.tasks
    }

    /// There is no view before the first tick.
    pub fn view(&self) -> Option<View<'_>> {
        let (tick, _) = self.present?;
        let course = &self.course;
        let mut beliefs = self.auctions.allocator.beliefs(&self.tasks, &self.briefing.rules);
        let restarts = self.briefing.strategy.needs_whole_auctions();
        let is_final = if restarts { !self.auctions.is_running() } else { course.is_passive };
        let agent = self.briefing.no;
        beliefs.push(Belief {
            agent,
            task: course.task(),
            bid: course.bid,
            is_final,
            hops: Some(0),
        });
        beliefs.sort_unstable_by_key(|belief| belief.agent);
        Some(View { time: tick.time, neighbours: &self.peers.in_range, course, beliefs })
    }
}
