//! `custom`: a user's own strategy. A [`Policy`] decides, and this allocator holds its rounds.
//!
//! An agent that has had its say keeps listening until its neighbours have too. So in lockstep every
//! message arrives within its auction, and the result does not depend on timing.

mod opaque;
mod policy;
mod refusal;
mod situation;
mod solve;

use std::sync::Arc;

pub use opaque::{Content, MAX_CONTENT_BYTES, Opaque};
pub use policy::{Decision, Plugin, Policies, Policy, Received, Sight, Turn};
pub use situation::{Price, Situation};
pub use solve::solve_offers;

use super::routing::RouteFollower;
use super::{Allocator, Belief, Body, Context, Definition, Message, Payload, Stage};
use crate::mission::{AgentNo, AgentSpec, Rules, StopKind, TaskNo};
use crate::motion::TaskIndex;

pub(super) const DEFINITION: Definition = Definition {
    allocator: Some(|agent| allocator(agent, None)),
    needs_whole_auctions: true,
    is_quiet: false,
    solver: None,
};

/// At most this many messages wait for the policy's next turn. Later ones are lost.
const MAX_UNREAD: usize = 1 << 16;

/// An agent with no policy takes no task, and holds up no neighbour.
pub(crate) fn allocator(agent: AgentNo, policy: Option<Box<dyn Policy>>) -> Box<dyn Allocator> {
    Box::new(Custom {
        agent,
        policy,
        spec: None,
        unread: Vec::new(),
        is_speaking: false,
        wanted: None,
        follower: RouteFollower::default(),
        standing: Vec::new(),
    })
}

struct Custom {
    agent: AgentNo,
    policy: Option<Box<dyn Policy>>,
    /// Every situation shares this copy of the vehicle's spec.
    spec: Option<Arc<AgentSpec>>,
    unread: Vec<Received>,
    /// The policy has asked for another round.
    is_speaking: bool,
    /// The latest route of this auction, with its bid. It is flown once the policy has had its say.
    wanted: Option<(Vec<TaskNo>, f64)>,
    follower: RouteFollower,
    /// The stops that were last put on the course, with their planned starts.
    standing: Vec<(StopKind, f64)>,
}

impl Custom {
    fn situation(&mut self, context: &Context) -> Situation {
        self.spec.take_if(|spec| **spec != *context.planner.spec);
        let spec = self.spec.get_or_insert_with(|| Arc::new(context.planner.spec.clone()));
        Situation::new(
            Arc::clone(spec),
            &context.planner,
            context.tasks,
            context.course,
            &self.standing,
        )
    }

    fn take_turn(&mut self, stage: Stage, context: &mut Context) {
        let order = |it: &Received| (it.auction, it.round, it.sender);
        self.unread.sort_by_key(order);
        let due = self.unread.partition_point(|it| order(it) < (stage.auction, stage.round, 0));
        let is_heard = |no: &AgentNo| context.silent.binary_search(no).is_err();
        let turn = Turn {
            auction: stage.auction,
            round: stage.round,
            neighbours: context.reachable.iter().copied().filter(is_heard).collect(),
            messages: self.unread.drain(..due).collect(),
            sight: Sight::Vehicle(Arc::new(self.situation(context))),
        };
        let decision = self.policy.as_mut().and_then(|policy| policy.decide(turn));
        let mut decision = decision.unwrap_or_else(|| {
            // The vehicle hands its tasks back, and its agent goes on keeping it safe.
            self.policy = None;
            Decision { route: Some(Vec::new()), ..Decision::default() }
        });
        if let Some(route) = decision.route.take() {
            self.wanted = Some((route, decision.bid));
        }
        self.is_speaking = decision.again;
        if decision.direct.is_empty() {
            context.broadcast(stage, Body::Opaque(decision.message_to(None)));
        } else {
            for &no in context.reachable.iter() {
                context.send([no].into(), stage, Body::Opaque(decision.message_to(Some(no))));
            }
        }
        if !self.is_speaking {
            self.fly(context);
        }
    }

    fn fly(&mut self, context: &mut Context) {
        let situation = self.situation(context);
        let wanted = self.wanted.take().filter(|_| context.course.duty.takes_tasks());
        let (route, bid) = wanted.unwrap_or_else(|| (situation.route(), context.course.bid));
        if situation.is_lone(&route) {
            context.course.adopt(route.first().copied(), bid, &context.planner, context.tasks);
            self.follower.forget();
            self.standing.clear();
        } else {
            self.follower.follow(self.agent, &situation.stops(&route), context);
            context.course.bid = if context.course.task().is_some() { bid } else { 0.0 };
            let ahead = context.course.ahead(context.planner.now).iter();
            self.standing =
                ahead.filter(|it| it.task().is_some()).map(|it| (it.kind, it.start)).collect();
        }
    }
}

impl Allocator for Custom {
    fn handle_ids(&mut self, ids: &Arc<[String]>) {
        self.policy.iter_mut().for_each(|policy| policy.handle_ids(ids));
    }

    fn begin(&mut self, auction: u64, context: &mut Context) -> Option<Stage> {
        let stage = Stage { auction, phase: Opaque::PHASE, round: 0 };
        self.take_turn(stage, context);
        Some(stage)
    }

    fn hear(&mut self, sender: AgentNo, message: &Message, _: bool, _: &mut Vec<AgentNo>) {
        if let Body::Opaque(opaque) = &message.body
            && self.unread.len() < MAX_UNREAD
        {
            self.unread.extend(opaque.received(sender, message.auction, message.round));
        }
    }

    fn end_round(&mut self, ended: Stage, context: &mut Context) -> Option<Stage> {
        if self.is_speaking {
            self.take_turn(ended.next(), context);
            return Some(ended.next());
        }
        let mut heard = context.inboxes.iter().flat_map(|inbox| &inbox.messages);
        heard.any(|message| !message.body.is_last()).then(|| ended.next())
    }

    fn conclude(&mut self, context: &mut Context) {
        if std::mem::take(&mut self.is_speaking) {
            self.fly(context);
        }
    }

    fn standing_route(&self) -> &[(StopKind, f64)] {
        &self.standing
    }

    fn beliefs(&self, _: &TaskIndex, _: &Rules) -> Vec<Belief> {
        self.policy.as_ref().map(|policy| policy.beliefs()).unwrap_or_default()
    }
}
