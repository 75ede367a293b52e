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
    /// In the agents' order, this one included.
    pub beliefs: Vec<Belief>,
}

impl Agent {
    pub fn counters(&self) -> Counters {
        self.auctions.counters
    }

    /// Those that it takes to be live.
    pub fn tasks(&self) -> &Arc<TaskIndex> {
        &self.tasks
    }

    /// None until the first tick.
    pub fn view(&self) -> Option<View<'_>> {
        let ((tick, _), course) = (self.present?, &self.course);
        let mut beliefs = self.auctions.allocator.beliefs(&self.tasks, &self.briefing.rules);
        let is_final = match self.briefing.strategy.needs_whole_auctions() {
            true => !self.auctions.is_running(),
            false => course.is_passive,
        };
        let (agent, task, bid) = (self.briefing.no, course.task(), course.bid);
        beliefs.push(Belief { agent, task, bid, is_final, hops: Some(0) });
        beliefs.sort_unstable_by_key(|belief| belief.agent);
        Some(View { time: tick.time, neighbours: &self.peers.in_range, course, beliefs })
    }
}
