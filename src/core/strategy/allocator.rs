//! The seam between an agent and its strategy.
//!
//! An auction is a series of rounds. The allocator opens each, and the agent ends it when every
//! live neighbour has spoken in it or time is up. Under a quiet strategy in real time, a message that
//! says nothing is not sent, and a round ends by the clock.

use std::sync::Arc;

use super::Body;
use crate::mission::{AgentNo, Rules, Task, TaskNo, reached};
use crate::motion::{Course, Planner, TaskIndex};

/// One agent's part in a strategy.
pub trait Allocator: Send {
    /// The agents in range have changed. They are in order.
    fn meet(&mut self, _neighbours: &[AgentNo]) {}

    /// Opens an auction's first round, or returns `None` if the agent has no one to wait for.
    fn begin(&mut self, auction: u64, context: &mut Context) -> Option<Stage>;

    /// Sees a message as it arrives. One that is not late also waits in its inbox for its round.
    /// Add to `alive` any agent of which it brings news.
    fn hear(&mut self, sender: AgentNo, message: &Message, is_late: bool, alive: &mut Vec<AgentNo>);

    /// Reads a round's messages and opens the next, or returns `None` if that was the last.
    fn end_round(&mut self, ended: Stage, context: &mut Context) -> Option<Stage>;

    /// Ends the auction, after its last round or when it has run out of time.
    fn conclude(&mut self, _context: &mut Context) {}

    /// What it believes of the other agents.
    fn beliefs(&self, tasks: &TaskIndex, rules: &Rules) -> Vec<Belief>;
}

/// What an allocator may know and do.
pub struct Context<'a> {
    pub fleet_size: usize,
    /// Counts the agent's starts, so that it is not confused with its earlier self.
    pub incarnation: u32,
    pub planner: Planner<'a>,
    pub tasks: &'a TaskIndex,
    pub course: &'a mut Course,
    /// One for each agent in range, in order.
    pub inboxes: &'a [Inbox],
    /// The agents in range that can be sent to, in order.
    pub reachable: &'a Arc<[AgentNo]>,
    /// The agents in range that had been silent for too long when the auction began.
    pub silent: &'a [AgentNo],
    /// Those that can be sent to, and may have missed something since the last auction: they are new in
    /// range, or have restarted, or their link has come back. In order.
    pub newly_connected: &'a [AgentNo],
    /// The share of an auction that a message takes to cross a link, as measured.
    pub delay: f64,
    /// The radio is full. News that can wait should, since later news may replace it.
    pub is_backlogged: bool,
    pub outbox: &'a mut Vec<Outgoing>,
    /// As for [`Allocator::hear`].
    pub alive: &'a mut Vec<AgentNo>,
}

impl<'a> Context<'a> {
    pub fn send(&mut self, to: Arc<[AgentNo]>, Stage { auction, round, .. }: Stage, body: Body) {
        if !to.is_empty() {
            let message = Arc::new(Message { auction, round, body });
            self.outbox.push(Outgoing { to, message });
        }
    }

    /// The neighbours' messages for rounds up to this one, in the neighbours' order.
    pub fn heard(&self, round: u32) -> impl Iterator<Item = (AgentNo, &'a Arc<Message>)> + use<'a> {
        let all = self
            .inboxes
            .iter()
            .flat_map(|inbox| inbox.messages.iter().map(|it| (inbox.sender, it)));
        all.filter(move |(_, message)| message.round <= round)
    }

    /// It changes when a task or a zone comes or goes, or a task is done by another agent.
    pub fn checksum(&self) -> u64 {
        self.tasks.checksum() ^ self.planner.rules.airspace.checksum()
    }

    pub fn broadcast(&mut self, stage: Stage, body: Body) {
        self.send(Arc::clone(self.reachable), stage, body);
    }

    pub fn is_neighbour(&self, agent: AgentNo) -> bool {
        self.inboxes.binary_search_by_key(&agent, |inbox| inbox.sender).is_ok()
    }

    /// The auctions that pass, beyond the one in which it is sent, while news crosses `hops` links.
    /// Each auction has `rounds`, and a message that misses one waits for the next.
    pub fn travel_time(&self, hops: u32, rounds: u32) -> u64 {
        let per_hop = (self.delay * f64::from(rounds) + 0.5).max(1.0);
        ((f64::from(hops) * per_hop / f64::from(rounds)).ceil() as u64).saturating_sub(1)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    pub auction: u64,
    pub round: u32,
    pub body: Body,
}

impl Message {
    pub fn stage(&self) -> Stage {
        Stage { auction: self.auction, phase: self.body.phase(), round: self.round }
    }
}

/// A round's place in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stage {
    pub auction: u64,
    pub phase: u8,
    pub round: u32,
}

impl Stage {
    /// The phase of the rounds that carry news in lockstep. In real time, news waits for no round.
    pub const EVENTS: u8 = 0;

    pub fn next(self) -> Self {
        Self { round: self.round + 1, ..self }
    }
}

pub struct Outgoing {
    /// In order.
    pub to: Arc<[AgentNo]>,
    pub message: Arc<Message>,
}

/// What one neighbour has sent for this round and later ones, and its last message of a phase.
pub struct Inbox {
    pub sender: AgentNo,
    pub messages: Vec<Arc<Message>>,
}

/// Whether an agent that meant to have done a live task by `end` has plainly not.
pub(super) fn is_overdue(agent: AgentNo, task: &Task, end: f64, now: f64, rules: &Rules) -> bool {
    // Where the news must come by radio, half the time that is left is allowed for that.
    let news = if rules.has_base { (task.commit_time - end) / 2.0 } else { 0.0 };
    end + rules.silence_timeout().max(news) < now && !task.is_done_by(agent)
}

/// Whether an agent that `meant` to do some tasks next, at `time`, has since done another instead.
pub(super) fn has_strayed(
    agent: AgentNo,
    mut meant: impl Iterator<Item = TaskNo>,
    time: f64,
    tasks: &TaskIndex,
) -> bool {
    let since = tasks.last_work().get(&agent).filter(|deed| !reached(time, deed.end));
    since.is_some_and(|deed| meant.all(|task| task != deed.task))
}

/// What an agent believes of another: the paper's z, y and c.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Belief {
    pub agent: AgentNo,
    pub task: Option<TaskNo>,
    /// Under `trade`, the utility of the task done alone.
    pub bid: f64,
    /// Under `trade`, whether the agent cannot be moved.
    pub is_final: bool,
    /// The links between the two, or none if the belief is only a memory.
    pub hops: Option<u32>,
}
