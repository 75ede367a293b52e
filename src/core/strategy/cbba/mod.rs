//! `cbba`: the Consensus-Based Bundle Algorithm of Choi, Brunet and How (2009), with time windows.
//! In each round an agent builds its bundle, and then agrees with its neighbours on the winners.

mod bundle;
mod consensus;

use std::collections::BTreeMap;

use bundle::Bundle;
pub use consensus::Consensus;
use consensus::{Action, Stamps, Winners, action, checksum};

use super::routing::{RoundBuffer, RouteFollower, VehicleModel, ZoneWatch, budget, stops_ahead};
use super::{Allocator, Belief, Body, Context, Definition, Message, Payload, Stage};
use crate::mission::{AgentNo, Rules, StopKind, TaskNo, TradeSettings};
use crate::motion::TaskIndex;

pub(super) const DEFINITION: Definition =
    Definition::of_routes(|agent| Box::new(Cbba::new(agent)), false);

/// The first auction ends here even if bids are still changing. They go on changing in flight.
const MAX_FIRST_ROUNDS: u32 = 1000;

/// In flight, a bid can be outbid only for this many auctions after an agent hears of it. It was priced from where
/// its owner then was, so it cannot fairly be compared with one made much later.
const CONTEST_AUCTIONS: u64 = 8;

struct Cbba {
    agent: AgentNo,
    bundle: Bundle,
    winners: Winners,
    stamps: Stamps,
    /// The auction in which it heard of each recent bid.
    contested: BTreeMap<TaskNo, u64>,
    buffer: RoundBuffer,
    follower: RouteFollower,
    zone_watch: ZoneWatch,
    neighbours: Vec<AgentNo>,
    /// The tasks and the current stop as they were at the last auction.
    known: Option<(Vec<TaskNo>, Option<TaskNo>)>,
    /// Building the bundle might now add to it.
    may_grow: bool,
    takes_tasks: bool,
    /// The search steps that are left in this auction or, during the first auction, in this round.
    steps: u64,
    /// The checksum of the winners as last sent, and whether a neighbour has sent a different one.
    checksum: u32,
    is_disputed: bool,
    changed_in: u32,
}

impl Cbba {
    fn new(agent: AgentNo) -> Self {
        Self {
            agent,
            bundle: Bundle::new(agent),
            winners: Winners::new(),
            stamps: Stamps::new(),
            contested: BTreeMap::new(),
            buffer: RoundBuffer::default(),
            follower: RouteFollower::default(),
            zone_watch: ZoneWatch::default(),
            neighbours: Vec::new(),
            known: None,
            may_grow: true,
            takes_tasks: true,
            steps: 0,
            checksum: 0,
            is_disputed: false,
            changed_in: 0,
        }
    }

    /// Takes account of tasks that have come and gone, and of the agent's own progress.
    fn follow_mission(&mut self, context: &Context) {
        let takes_tasks = context.course.duty.takes_tasks();
        self.may_grow |= std::mem::replace(&mut self.takes_tasks, takes_tasks) != takes_tasks;
        let tasks = context.tasks.all().iter().map(|task| task.no);
        let current = tasks_ahead(context).next();
        let is_same = |(known, held): &(Vec<TaskNo>, _)| {
            *held == current && tasks.clone().eq(known.iter().copied())
        };
        if !self.zone_watch.has_changed(context)
            && self.known.as_ref().is_some_and(is_same)
            && tasks_ahead(context).eq(self.bundle.path.iter().copied())
        {
            return;
        }
        let model = VehicleModel::new(self.agent, context.planner, context.course, context.tasks);
        let old = self.known.replace((tasks.clone().collect(), current));
        if old.is_none() {
            self.bundle.resume(tasks_ahead(context), &model, &mut self.winners);
        }
        self.winners.retain(|&task, _| context.tasks.get(task).is_some());
        self.bundle.follow(current, &model, &mut self.winners);
        if let Some((old, _)) = old {
            let new: Vec<TaskNo> = tasks.filter(|task| old.binary_search(task).is_err()).collect();
            self.bundle.reconsider(&new, &model, &mut self.winners, &mut self.steps);
        }
        self.may_grow = true;
    }

    /// Frees a silent agent's tasks, as if it had said so itself.
    fn release_tasks_of(&mut self, agent: AgentNo, stage: Stage) {
        let before = self.winners.len();
        self.winners.retain(|_, winner| winner.agent != agent);
        if self.winners.len() < before {
            self.stamps.insert(agent, stamp(stage));
            self.may_grow = true;
        }
    }

    fn bid(&mut self, stage: Stage, context: &mut Context) -> Stage {
        if stage.auction == 0 {
            self.steps = budget(0, context.planner.rules);
        }
        if self.may_grow && self.steps > 0 {
            let model =
                VehicleModel::new(self.agent, context.planner, context.course, context.tasks);
            let is_contested = |task| stage.auction == 0 || self.contested.contains_key(&task);
            self.may_grow =
                !self.bundle.build(&model, &mut self.winners, is_contested, &mut self.steps);
        }
        self.stamps.insert(self.agent, stamp(stage));
        let checksum = checksum(&self.winners);
        let has_changed = std::mem::replace(&mut self.checksum, checksum) != checksum;
        if has_changed || self.may_grow {
            self.changed_in = self.changed_in.max(stage.round);
        }
        let consensus = Consensus {
            winners: (std::mem::take(&mut self.is_disputed) || has_changed)
                .then(|| self.winners.clone()),
            checksum,
            stamps: self.stamps.clone(),
            changed_in: self.changed_in,
            is_last: false,
        };
        context.broadcast(stage, Body::Consensus(consensus));
        stage
    }

    fn agree(&mut self, auction: u64, sender: AgentNo, sent: &Consensus, context: &mut Context) {
        self.changed_in = self.changed_in.max(sent.changed_in);
        // A message that a later one has overtaken would undo what that said.
        if sent.stamps.get(&sender) < self.stamps.get(&sender) {
            return;
        }
        if sent.checksum != self.checksum {
            self.is_disputed = true;
            // The stamps date the winners, so neither is taken without the other.
            let Some(winners) = &sent.winners else { return };
            self.compare(auction, sender, winners, &sent.stamps, context.tasks);
        }
        for (&agent, &theirs) in sent.stamps.iter().filter(|(agent, _)| **agent != self.agent) {
            let own = self.stamps.entry(agent).or_default();
            if *own < theirs {
                *own = theirs;
                context.alive.push(agent);
            }
        }
    }

    fn compare(
        &mut self,
        auction: u64,
        sender: AgentNo,
        winners: &Winners,
        stamps: &Stamps,
        tasks: &TaskIndex,
    ) {
        let mut own = self.winners.iter().peekable();
        let mut sent = winners.iter().peekable();
        let mut changes = Vec::new();
        for task in tasks.all().iter().map(|task| task.no) {
            let [own, sent] = [&mut own, &mut sent].map(|winners| {
                while winners.next_if(|(other, _)| **other < task).is_some() {}
                winners.next_if(|(other, _)| **other == task).map(|(_, winner)| winner)
            });
            let newer = |agent| stamps.get(&agent).cmp(&self.stamps.get(&agent));
            match (own != sent).then(|| action((self.agent, own), (sender, sent), newer)) {
                Some(Action::Update) => changes.push((task, sent.copied())),
                Some(Action::Reset) => changes.push((task, None)),
                Some(Action::Leave) | None => {}
            }
        }
        for (task, winner) in changes {
            let old = match winner {
                Some(winner) => self.winners.insert(task, winner),
                None => self.winners.remove(&task),
            };
            if auction > 0
                && winner.is_some_and(|new| {
                    old.is_none_or(|old| (old.agent, old.bid) != (new.agent, new.bid))
                })
            {
                self.contested.insert(task, auction);
            }
            self.may_grow |= old.is_some_and(|old| {
                old.agent == self.agent || winner.is_none_or(|new| old.beats(&new))
            });
        }
    }
}

/// A bundle has no pickups, so each task is one stop.
fn tasks_ahead<'a>(context: &'a Context) -> impl Iterator<Item = TaskNo> + 'a {
    stops_ahead(context).filter_map(StopKind::completes)
}

/// A timestamp that counts rounds over the whole mission.
fn stamp(Stage { auction, round, .. }: Stage) -> u64 {
    let before = auction.saturating_mul(TradeSettings::MAX_RELAY_ROUNDS.into());
    before.saturating_add(
        u64::from(round) + 1 + if auction == 0 { 0 } else { MAX_FIRST_ROUNDS.into() },
    )
}

impl Allocator for Cbba {
    fn meet(&mut self, neighbours: &[AgentNo]) {
        self.neighbours = neighbours.into();
    }

    fn begin(&mut self, auction: u64, context: &mut Context) -> Option<Stage> {
        let stage = Stage { auction, phase: Consensus::PHASE, round: 0 };
        self.steps = budget(auction, context.planner.rules);
        self.contested.retain(|_, heard| *heard + CONTEST_AUCTIONS > auction);
        self.follow_mission(context);
        context.silent.iter().for_each(|&agent| self.release_tasks_of(agent, stage));
        Some(self.bid(stage, context))
    }

    fn hear(&mut self, sender: AgentNo, message: &Message, is_late: bool, _: &mut Vec<AgentNo>) {
        // Agents end the first auction one by one, and timing decides what comes after that.
        if is_late && message.auction > 0 {
            self.buffer.keep(sender, message);
        }
    }

    fn end_round(&mut self, ended: Stage, context: &mut Context) -> Option<Stage> {
        for (sender, message) in self.buffer.drain(ended.round, context) {
            match &message.body {
                Body::Consensus(sent) if !sent.is_last => {
                    self.agree(ended.auction, sender, sent, context)
                }
                _ => {}
            }
        }
        self.bundle.release_outbid(&mut self.winners);
        let settings = context.planner.rules.auction.trade;
        let next = ended.next();
        if ended.auction > 0 {
            return (next.round < settings.relay_rounds).then(|| self.bid(next, context));
        }
        // After this many rounds any change would have reached every agent.
        let diameter = settings.relay_horizon.min(context.fleet_size as u32);
        let is_settled =
            !self.is_disputed && ended.round > self.changed_in.saturating_add(diameter);
        if !is_settled && next.round < MAX_FIRST_ROUNDS {
            return Some(self.bid(next, context));
        }
        context
            .broadcast(next, Body::Consensus(Consensus { is_last: true, ..Consensus::default() }));
        None
    }

    fn conclude(&mut self, context: &mut Context) {
        let stops = Vec::from_iter(self.bundle.path.iter().copied().map(StopKind::Task));
        self.follower.follow(self.agent, &stops, context);
        if let Some(winner) = context.course.task().and_then(|task| self.winners.get(&task)) {
            context.course.bid = winner.bid;
        }
    }

    fn beliefs(&self, _: &TaskIndex, _: &Rules) -> Vec<Belief> {
        let current = self.winners.iter().filter(|(_, winner)| winner.is_current);
        let held: BTreeMap<_, _> = current.map(|(&task, it)| (it.agent, (task, it.bid))).collect();
        let belief = |&agent: &AgentNo| Belief {
            agent,
            task: held.get(&agent).map(|&(task, _)| task),
            bid: held.get(&agent).map_or(0.0, |&(_, bid)| bid),
            is_final: held.contains_key(&agent),
            hops: self.neighbours.binary_search(&agent).ok().map(|_| 1),
        };
        self.stamps.keys().filter(|&&agent| agent != self.agent).map(belief).collect()
    }
}
