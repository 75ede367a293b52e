//! The allocation as one agent sees it.

use std::sync::Arc;

use super::Agent;
use crate::mission::AgentNo;
use crate::motion::{Course, TaskIndex};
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

impl Agent {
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
