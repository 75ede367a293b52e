//! The agent's view, with ids in place of numbers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gcaa_core::agent::{Agent, Counters};
use gcaa_core::allocation::RouteStop;
use gcaa_core::mission::{Station, TaskNo};
use gcaa_core::motion::{Stop, TaskIndex};
use gcaa_core::strategy::Belief;
use gcaa_core::wire::Welcome;

use crate::net::mesh::{Mesh, Traffic};
use crate::proto;

/// Agents still name a task that is over, so the ids of this many such tasks are kept.
const ENDED_IDS: usize = 1000;

#[derive(Default)]
pub(super) struct ViewBuilder {
    index: Arc<TaskIndex>,
    ended: BTreeMap<TaskNo, String>,
}

impl ViewBuilder {
    pub fn set_tasks(&mut self, index: &Arc<TaskIndex>) {
        let old = std::mem::replace(&mut self.index, Arc::clone(index));
        if !Arc::ptr_eq(&old, index) {
            let ended = old.all().iter().filter(|task| index.get(task.no).is_none());
            self.ended.extend(ended.map(|task| (task.no, task.id.clone())));
            while self.ended.len() > ENDED_IDS {
                self.ended.pop_first();
            }
        }
    }

    pub fn build(
        &self,
        agent: &Agent,
        welcome: &Welcome,
        mesh: &Mesh,
        traffic: &Traffic,
        is_over: bool,
    ) -> proto::AgentView {
        let mut described = proto::AgentView {
            id: welcome.briefing.spec.id.clone(),
            strategy: welcome.briefing.strategy.to_wire(),
            counters: Some(counters(agent.counters(), traffic)),
            mission_over: is_over,
            ..proto::AgentView::default()
        };
        let Some(view) = agent.view() else { return described };
        let fleet = mesh.own().members.fleet();
        let id_of = |no: usize| fleet.ids.get(no).cloned().unwrap_or_default();
        let belief = |&Belief { agent, task, bid, is_final, hops }: &Belief| proto::Belief {
            id: id_of(agent),
            task: self.id_of(task),
            bid,
            r#final: is_final,
            hops,
        };
        let peer = |&no: &usize| proto::Peer { id: id_of(no), connected: mesh.is_connected(no) };
        described.time = view.time;
        described.task = self.id_of(view.course.task());
        described.passive = view.course.is_passive;
        let stop = |stop: &Stop| {
            let task = self.index.served_by(stop);
            if let Some((pass, ends)) = task.and_then(|it| it.pass().zip(stop.ends_on(it))) {
                return Some(RouteStop::of_pass(pass, ends, stop.start, stop.end).into());
            }
            let id = match stop.kind.station() {
                Some(no) => Station::id_of(no, &welcome.briefing.rules.stations),
                None => &task?.id,
            };
            Some(RouteStop::new(stop.kind, id.into(), stop.start, stop.end).into())
        };
        let ahead = view.course.route.iter().filter(|stop| stop.end > view.time);
        described.route = ahead.filter_map(stop).collect();
        described.agents = view.beliefs.iter().map(belief).collect();
        described.peers = view.neighbours.iter().map(peer).collect();
        described
    }

    fn id_of(&self, task: Option<TaskNo>) -> Option<String> {
        let no = task?;
        self.index.get(no).map(|task| &task.id).or(self.ended.get(&no)).cloned()
    }
}

pub(super) fn counters(own: Counters, traffic: &Traffic) -> proto::Counters {
    proto::Counters {
        auctions: own.auctions,
        unfinished_auctions: own.unfinished_auctions,
        rounds: own.rounds,
        round_timeouts: own.round_timeouts,
        messages_sent: own.messages_sent,
        messages_received: own.messages_received,
        messages_dropped: own.messages_ignored + traffic.dropped.load(Relaxed),
        bytes_sent: traffic.bytes_sent.load(Relaxed),
        bytes_received: traffic.bytes_received.load(Relaxed),
        last_auction_seconds: own.last_auction_seconds,
    }
}
