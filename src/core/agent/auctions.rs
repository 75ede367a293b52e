//! The round loop, for every strategy: when an auction begins, when a round ends, and whom it
//! waits for.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Counters;
use super::event_replicator::EventReplicator;
use super::links::Links;
use super::neighbours::Neighbours;
use super::timer::RoundTimer;
use crate::HostTime;
use crate::mission::AgentNo;
use crate::motion::{Course, Planner, TaskIndex};
use crate::protocol::{Briefing, Pace, Packet, Peers, Transmit};
use crate::strategy::{Allocator, Body, Context, Message, Outgoing, Stage, custom};

/// At most this many messages are kept for auctions that have not yet begun here. Past that, the oldest is dropped.
const MAX_EARLY_MESSAGES: usize = 4096;

/// The parts of the agent that the auctions and avoidance work on.
pub(super) struct OwnVehicle<'a> {
    pub briefing: &'a Briefing,
    pub planner: Planner<'a>,
    pub tasks: &'a Arc<TaskIndex>,
    pub course: &'a mut Course,
}

pub(super) struct Auctions {
    pub allocator: Box<dyn Allocator>,
    pub neighbours: Neighbours,
    pub timer: RoundTimer,
    pub counters: Counters,
    pub links: Links,
    /// Only a mission with a base replicates events.
    pub replicator: Option<EventReplicator>,
    is_lockstep: bool,
    /// Neighbours send only when they have something new.
    is_quiet: bool,
    early: VecDeque<(AgentNo, Arc<Message>)>,
    /// The latest auction that has begun.
    latest: Option<u64>,
    round: Option<Round>,
    /// The allocator fills these two buffers.
    outbox: Vec<Outgoing>,
    alive: Vec<AgentNo>,
}

#[derive(Clone, Copy)]
struct Round {
    stage: Stage,
    deadline: HostTime,
    /// The round lasts until its deadline, whoever has been heard.
    is_timed: bool,
}

impl Auctions {
    pub fn new(briefing: &Briefing) -> Self {
        let no = briefing.no;
        Self {
            allocator: match &briefing.policies {
                Some(policies) => custom::allocator(no, Some(policies.of(no))),
                None => briefing.strategy.allocator(no),
            },
            neighbours: Neighbours::default(),
            counters: Counters::default(),
            links: Links::new(briefing),
            replicator: briefing.rules.has_base.then(EventReplicator::default),
            is_lockstep: briefing.pace == Pace::Lockstep,
            is_quiet: briefing.strategy.is_quiet() && briefing.pace != Pace::Lockstep,
            timer: RoundTimer::new(briefing),
            early: VecDeque::new(),
            latest: None,
            round: None,
            outbox: Vec::new(),
            alive: Vec::new(),
        }
    }

    /// Carries on with new connections, and perhaps at a new pace.
    pub fn rejoin(&mut self, briefing: &Briefing) {
        let old = std::mem::replace(self, Self::new(briefing));
        self.allocator = old.allocator;
        self.counters = old.counters;
        self.replicator = old.replicator;
        self.early = old.early;
        self.latest = old.latest;
    }

    pub fn is_running(&self) -> bool {
        self.round.is_some()
    }

    pub fn abandon(&mut self) {
        self.round = None;
    }

    pub fn handle_peers(&mut self, peers: &Peers) {
        if self.neighbours.set(peers) {
            self.allocator.meet(&peers.in_range);
        }
        self.links.set(&self.neighbours.reachable);
    }

    /// Returns whether an auction has begun.
    pub fn handle_tick(&mut self, own: &mut OwnVehicle, is_first: bool, now: HostTime) -> bool {
        let Planner { rules, now: time, .. } = own.planner;
        let elapsed = self.timer.step_length(now);
        self.links.age(elapsed);
        if self.is_quiet {
            let timeout = rules.silence_timeout();
            self.neighbours.watch(own.briefing.no, elapsed, timeout, &mut self.links, now);
        } else {
            self.neighbours.add_silence(elapsed);
        }
        let auction = rules.auction_at(time);
        // An agent that starts between auctions has no one to bid with until the next.
        let is_due = match self.latest {
            Some(latest) => auction > latest,
            None => is_first || auction > rules.auction_at(time - rules.step),
        };
        if is_due {
            self.begin(auction, own, now);
        }
        self.flood_events(now);
        self.proceed(own, now);
        is_due
    }

    /// The caller must then call [`Auctions::proceed`].
    pub fn handle_packet(&mut self, sender: AgentNo, packet: Packet, now: HostTime) {
        self.counters.messages_received += 1;
        if packet.delivery.is_some() {
            self.neighbours.note_heard(sender, None);
        }
        let Some(message) = self.links.receive(sender, packet, now) else { return };
        if !self.is_lockstep
            && let Body::Events(batch) = &message.body
        {
            if let Some(replicator) = &mut self.replicator {
                replicator.hear(sender, batch);
            }
            return self.flood_events(now);
        }
        if self.latest.is_some_and(|latest| message.auction <= latest) {
            return self.accept(sender, message, now);
        }
        if self.early.len() == MAX_EARLY_MESSAGES {
            self.early.pop_front();
            self.counters.messages_ignored += 1;
        }
        self.early.push_back((sender, message));
    }

    pub fn handle_timeout(&mut self, own: &mut OwnVehicle, now: HostTime) {
        self.links.handle_timeout(now);
        let Some(round) = self.round else { return };
        if now >= self.timer.cutoff() {
            self.counters.unfinished_auctions += 1;
            self.timer.note_overrun();
            self.open(None, own, now);
        } else if now >= round.deadline {
            self.counters.round_timeouts += u64::from(!round.is_timed);
            self.round = Some(Round { is_timed: false, ..round });
            self.neighbours.stop_waiting();
            self.proceed(own, now);
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        let transmit = self.links.poll_transmit()?;
        self.counters.messages_sent += transmit.to.len() as u64;
        Some(transmit)
    }

    pub fn poll_timeout(&self) -> Option<HostTime> {
        let round = self.round.map(|round| round.deadline.min(self.timer.cutoff()));
        round.into_iter().chain(self.links.poll_timeout()).reduce(HostTime::min)
    }

    /// Whether the current round is waiting for no one.
    pub fn can_proceed(&self) -> bool {
        self.round.is_some_and(|round| !round.is_timed) && !self.neighbours.is_waiting()
    }

    pub fn proceed(&mut self, own: &mut OwnVehicle, now: HostTime) {
        while self.can_proceed()
            && let Some(Round { stage, .. }) = self.round
        {
            self.counters.rounds += 1;
            let next = match stage.phase {
                Stage::EVENTS => self.end_event_round(stage, own, now),
                _ => self.with_allocator(own, now, |allocator, context| {
                    allocator.end_round(stage, context)
                }),
            };
            self.neighbours.discard_up_to(stage);
            self.open(next, own, now);
        }
    }

    fn begin(&mut self, auction: u64, own: &mut OwnVehicle, now: HostTime) {
        let is_behind = self.latest.is_some_and(|latest| self.neighbours.is_behind(latest));
        self.counters.unfinished_auctions += u64::from(self.is_running());
        if self.is_running() || is_behind {
            self.timer.note_overrun();
        }
        self.timer.begin(auction, now);
        self.latest = Some(auction);
        self.neighbours.begin(own.planner.rules.silence_timeout(), &mut self.links);
        if let Some(replicator) = &mut self.replicator {
            replicator.begin(own.briefing.no, &self.neighbours);
        }
        let first = if self.replicator.is_some() && self.is_lockstep {
            Some(self.send_events(auction, 0, now))
        } else {
            self.with_allocator(own, now, |allocator, context| allocator.begin(auction, context))
        };
        self.open(first, own, now);
        for (sender, message) in std::mem::take(&mut self.early) {
            if message.auction > auction {
                self.early.push_back((sender, message));
            } else {
                self.accept(sender, message, now);
            }
        }
    }

    fn end_event_round(
        &mut self,
        ended: Stage,
        own: &mut OwnVehicle,
        now: HostTime,
    ) -> Option<Stage> {
        for inbox in &self.neighbours.inboxes {
            for message in inbox.messages.iter().filter(|message| message.stage() <= ended) {
                if let (Body::Events(batch), Some(replicator)) =
                    (&message.body, &mut self.replicator)
                {
                    replicator.hear(inbox.sender, batch);
                }
            }
        }
        if ended.round + 1 < own.planner.rules.auction.trade.relay_rounds {
            return Some(self.send_events(ended.auction, ended.round + 1, now));
        }
        self.with_allocator(own, now, |allocator, context| allocator.begin(ended.auction, context))
    }

    fn flood_events(&mut self, now: HostTime) {
        if !self.is_lockstep && self.replicator.as_ref().is_some_and(EventReplicator::has_queued) {
            self.send_events(self.latest.unwrap_or(0), 0, now);
        }
    }

    fn send_events(&mut self, auction: u64, round: u32, now: HostTime) -> Stage {
        let clock = (!self.is_lockstep).then_some(now);
        let batches =
            self.replicator.iter_mut().flat_map(|it| it.take_batches(&self.neighbours, clock));
        for (to, mut batch) in batches.filter(|(_, it)| self.is_lockstep || !it.is_empty()) {
            let orders = if self.is_lockstep { None } else { batch.split_off_orders() };
            for batch in orders.into_iter().chain([batch]) {
                let message = Arc::new(Message { auction, round, body: Body::Events(batch) });
                self.links.send(Outgoing { to: [to].into(), message }, true, now);
            }
        }
        Stage { auction, phase: Stage::EVENTS, round }
    }

    /// Opens a round. With no `stage`, it ends the auction on what is known so far.
    fn open(&mut self, stage: Option<Stage>, own: &mut OwnVehicle, now: HostTime) {
        if let Some(stage) = stage {
            let end = self.timed_end(stage.round);
            let deadline = end.unwrap_or_else(|| now + self.timer.round_timeout());
            self.round = Some(Round { stage, deadline, is_timed: end.is_some() });
            return self.neighbours.wait_for(end.is_none().then_some(stage));
        }
        self.round = None;
        self.with_allocator(own, now, |allocator, context| allocator.conclude(context));
        self.counters.auctions += 1;
        self.counters.last_auction_seconds = self.timer.elapsed(now);
    }

    /// When a timed round ends. A round is untimed if it waits for each neighbour, or has none.
    fn timed_end(&self, round: u32) -> Option<HostTime> {
        let is_timed = self.is_quiet && !self.neighbours.reachable.is_empty();
        if is_timed { self.timer.round_end(round, self.links.delay()) } else { None }
    }

    fn accept(&mut self, sender: AgentNo, message: Arc<Message>, now: HostTime) {
        let Some(index) = self.neighbours.note_heard(sender, Some(message.auction)) else {
            self.counters.messages_ignored += 1;
            return;
        };
        self.timer.note_arrival(&message, now);
        let is_late = self.round.is_none_or(|round| message.stage() < round.stage);
        self.allocator.hear(sender, &message, is_late, &mut self.alive);
        self.neighbours.note_alive(self.alive.drain(..));
        if let Some(round) = self.round {
            self.neighbours.deliver(index, message, round.stage);
        }
    }

    fn with_allocator<T>(
        &mut self,
        own: &mut OwnVehicle,
        now: HostTime,
        call: impl FnOnce(&mut dyn Allocator, &mut Context) -> T,
    ) -> T {
        let mut context = Context {
            fleet_size: own.briefing.fleet_size,
            incarnation: own.briefing.incarnation,
            planner: own.planner,
            tasks: own.tasks,
            course: own.course,
            inboxes: &self.neighbours.inboxes,
            reachable: &self.neighbours.reachable,
            silent: &self.neighbours.silent,
            newly_connected: &self.neighbours.newly_connected,
            delay: self.timer.share(self.links.delay()),
            is_backlogged: self.links.is_backlogged(),
            outbox: &mut self.outbox,
            alive: &mut self.alive,
        };
        let answer = call(&mut *self.allocator, &mut context);
        let is_awaited = self.timed_end(0).is_none();
        for outgoing in self.outbox.drain(..) {
            self.links.send(outgoing, is_awaited, now);
        }
        self.neighbours.note_alive(self.alive.drain(..));
        answer
    }
}
