//! The interface between an agent and its strategy.
//!
//! An auction is a series of rounds. The allocator opens each, and the agent ends it when every
//! live neighbour has sent for it or time is up. Under a quiet strategy in real time, an empty
//! message is not sent, and a round ends by the clock.

use std::sync::Arc;

use super::Body;
use crate::mission::{AgentNo, Robot, Rules, StopKind, Task, TaskNo, reached};
use crate::motion::{Course, Planner, TaskIndex};

/// One agent's part in a strategy.
pub(crate) trait Allocator: Send {
    /// Takes the agents' ids, by number, when some have been added.
    fn handle_ids(&mut self, _ids: &Arc<[String]>) {}

    /// Takes the sorted list of agents in range, whenever it changes.
    fn meet(&mut self, _neighbours: &[AgentNo]) {}

    /// Opens an auction's first round, or returns `None` if the agent has no one to wait for.
    fn begin(&mut self, auction: u64, context: &mut Context) -> Option<Stage>;

    /// Sees a message as it arrives. One that is not late also waits in its inbox for its round.
    /// The allocator adds to `alive` any agent that the message shows to be alive.
    fn hear(&mut self, sender: AgentNo, message: &Message, is_late: bool, alive: &mut Vec<AgentNo>);

    /// Reads a round's messages and opens the next, or returns `None` if that was the last.
    fn end_round(&mut self, ended: Stage, context: &mut Context) -> Option<Stage>;

    /// Ends the auction, after its last round or when it has run out of time.
    fn conclude(&mut self, _context: &mut Context) {}

    /// The stops that a user's strategy has asked for, with their planned starts.
    fn standing_route(&self) -> &[(StopKind, f64)] {
        &[]
    }

    /// What this agent believes of the others.
    fn beliefs(&self, tasks: &TaskIndex, rules: &Rules) -> Vec<Belief>;
}

/// What an allocator may know and do.
pub(crate) struct Context<'a> {
    pub fleet_size: usize,
    /// Counts the agent's starts, so that it is not confused with its earlier self.
    pub incarnation: u32,
    pub planner: Planner<'a>,
    pub tasks: &'a Arc<TaskIndex>,
    pub course: &'a mut Course,
    /// Each agent in range has an inbox. This list and the next three are sorted by agent.
    pub inboxes: &'a [Inbox],
    /// The agents in range that can be sent to.
    pub reachable: &'a Arc<[AgentNo]>,
    /// The agents in range that had been silent for too long when the auction began.
    pub silent: &'a [AgentNo],
    /// The reachable agents that may have missed something since the last auction, because they are
    /// new in range, have restarted, or have had their link come back.
    pub newly_connected: &'a [AgentNo],
    /// The share of an auction that a message takes to cross a link, as measured.
    pub delay: f64,
    /// The radio is full. An update that can wait should, since a later one may replace it.
    pub is_backlogged: bool,
    pub outbox: &'a mut Vec<Outgoing>,
    /// The allocator adds any agent that a message has shown to be alive.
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
        let inboxes = self.inboxes.iter();
        let all = inboxes.flat_map(|inbox| inbox.messages.iter().map(|it| (inbox.sender, it)));
        all.filter(move |(_, message)| message.round <= round)
    }

    /// A checksum that changes when a task or a zone comes or goes, or another agent does a task.
    pub fn checksum(&self) -> u64 {
        self.tasks.checksum() ^ self.barriers_checksum()
    }

    /// A checksum that changes when a zone comes or goes, or a robot finds its way to a task blocked.
    pub fn barriers_checksum(&self) -> u64 {
        let Planner { rules, spec, .. } = self.planner;
        rules.airspace.checksum() ^ spec.robot.as_ref().map_or(0, Robot::checksum)
    }

    pub fn broadcast(&mut self, stage: Stage, body: Body) {
        self.send(Arc::clone(self.reachable), stage, body);
    }

    pub fn is_neighbour(&self, agent: AgentNo) -> bool {
        self.inboxes.binary_search_by_key(&agent, |inbox| inbox.sender).is_ok()
    }

    /// How many more auctions begin while a message is relayed over `hops` links. Each auction has
    /// `rounds` rounds, and a message that misses one waits for the next.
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
    pub(crate) fn stage(&self) -> Stage {
        Stage { auction: self.auction, phase: self.body.phase(), round: self.round }
    }
}

/// A round's place in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stage {
    pub auction: u64,
    pub phase: u8,
    pub round: u32,
}

impl Stage {
    /// The phase of the rounds that carry events in lockstep. In real time, events wait for no
    /// round.
    pub const EVENTS: u8 = 0;

    pub fn next(self) -> Self {
        Self { round: self.round + 1, ..self }
    }
}

pub(crate) struct Outgoing {
    /// The receivers are sorted.
    pub to: Arc<[AgentNo]>,
    pub message: Arc<Message>,
}

/// What one neighbour has sent for this round and later ones, and its last message of a phase.
pub(crate) struct Inbox {
    pub sender: AgentNo,
    pub messages: Vec<Arc<Message>>,
}

/// The seconds for which an overdue claim stands, with a base, on a task that has no deadline.
const UNDATED_GRACE: f64 = 120.0;

/// Whether an agent that meant to have done a live task by `end` has clearly failed to.
pub(super) fn is_overdue(agent: AgentNo, task: &Task, end: f64, now: f64, rules: &Rules) -> bool {
    // With a base, the event that says the work was done may be slow to arrive. So an overdue claim
    // stands for half the time that its task has left.
    let grace = if task.has_deadline() { (task.commit_time - end) / 2.0 } else { UNDATED_GRACE };
    let event_delay = if rules.has_base { grace } else { 0.0 };
    end + rules.silence_timeout().max(event_delay) < now
        && !task.is_done_by(agent)
        && !task.log.attempts.iter().any(|it| it.agent == agent && reached(it.end, end))
}

/// Whether an agent that at `time` `meant` to do some tasks has since done another instead.
pub(super) fn has_strayed(
    agent: AgentNo,
    mut meant: impl Iterator<Item = TaskNo>,
    time: f64,
    tasks: &TaskIndex,
) -> bool {
    let since = tasks.last_work().get(&agent).filter(|work| !reached(time, work.end));
    since.is_some_and(|work| meant.all(|task| task != work.task))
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
    /// The hops to that agent, or `None` if it is out of reach and the belief is only a memory.
    pub hops: Option<u32>,
}
