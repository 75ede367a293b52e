//! Drives the agent's state machine for as long as one session with the world lasts.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::gauges::Gauges;
use super::uplink::{Update, Uplink};
use super::view::Describer;
use crate::agent::Agent;
use crate::mission::AgentNo;
use crate::net::mesh::{Event, Inbox, Membership, Mesh, Parcel, Traffic};
use crate::net::wire::{LastRoute, encode_delivery, encode_message};
use crate::proto::{self, JoinRequest, join_request};
use crate::protocol::{Pace, Packet, Transmit};
use crate::sim::Radio;
use crate::strategy::{Body, Message};

const HEARTBEAT: Duration = Duration::from_millis(500);

/// In a fast lockstep run, a view at every step would cost more than the auction.
const VIEW_INTERVAL: Duration = Duration::from_millis(10);

/// Frames that an imitated delay may hold at once.
const MAX_DELAYED: usize = 50_000;

/// What the agent keeps from one session to the next.
pub(super) struct Memory {
    /// The run of the mission that it belongs to, and the state machine.
    agent: Option<(u64, Agent)>,
    epoch: Instant,
    traffic: Arc<Traffic>,
    gauges: Gauges,
    describer: Describer,
    views: watch::Sender<Option<Arc<proto::AgentView>>>,
}

impl Memory {
    pub fn new(gauges: Gauges, views: watch::Sender<Option<Arc<proto::AgentView>>>) -> Self {
        Self {
            agent: None,
            epoch: Instant::now(),
            traffic: Arc::default(),
            gauges,
            describer: Describer::default(),
            views,
        }
    }

    pub fn is_mission_over(&self) -> bool {
        self.views.borrow().as_ref().is_some_and(|view| view.mission_over)
    }
}

pub(super) struct Session<'a> {
    uplink: Uplink,
    memory: &'a mut Memory,
    agent: Agent,
    mesh: Mesh,
    inbox: Inbox,
    radio: Radio,
    /// Frames that the imitated radio is still carrying, by when they arrive.
    delayed: BTreeMap<(Instant, u64), (AgentNo, Parcel)>,
    frames_delayed: u64,
    /// The last message sent, which the next packet is likely to carry too.
    encoded: Option<(Arc<Message>, Bytes)>,
    latest: Option<Update>,
    last_route: LastRoute,
    spoke_at: Instant,
    published_at: Instant,
}

impl<'a> Session<'a> {
    pub fn new(uplink: Uplink, memory: &'a mut Memory) -> Result<Self> {
        let welcome = &uplink.welcome;
        let (no, briefing) = (welcome.briefing.no, welcome.briefing.clone());
        let agent = match memory.agent.take() {
            Some((mission, mut agent)) if mission == welcome.mission => {
                agent.handle_rejoin(briefing);
                agent
            }
            _ => {
                memory.describer = Describer::default();
                Agent::new(briefing)
            }
        };
        let own = Membership {
            no,
            session: welcome.session,
            fleet: Arc::clone(&welcome.fleet),
            credentials: uplink.credentials.clone(),
            round_trip: uplink.round_trip,
        };
        let (mesh, inbox) = Mesh::new(uplink.endpoint.clone(), own, Arc::clone(&memory.traffic))?;
        let radio = Radio::new(&welcome.faults, no);
        let mut session = Self {
            uplink,
            memory,
            agent,
            mesh,
            inbox,
            radio,
            delayed: BTreeMap::new(),
            frames_delayed: 0,
            encoded: None,
            latest: None,
            last_route: LastRoute::default(),
            spoke_at: Instant::now(),
            published_at: Instant::now(),
        };
        session.publish();
        Ok(session)
    }

    /// Returns why the session ended.
    pub async fn run(mut self) -> String {
        let alarm = sleep_until(self.alarm());
        tokio::pin!(alarm);
        let cause = loop {
            tokio::select! {
                biased;
                Ok(()) = self.uplink.updates.changed() => self.observe(),
                cause = &mut self.uplink.reading => break cause.unwrap_or_else(|error| error.to_string()),
                Some((peer, event)) = self.inbox.recv() => match event {
                    Event::Connected => self.agent.handle_connection(peer, self.now()),
                    Event::Packet(packet) => self.agent.handle_packet(peer, packet, self.now()),
                },
                () = &mut alarm => {}
            }
            // Not only on the alarm, which a flood of messages would starve.
            if Instant::now() >= alarm.deadline() {
                self.wake();
            }
            self.flush();
            if alarm.is_elapsed() || self.alarm() != alarm.deadline() {
                alarm.as_mut().reset(self.alarm());
            }
        };
        self.memory.agent = Some((self.uplink.welcome.mission, self.agent));
        cause
    }

    fn now(&self) -> f64 {
        self.memory.epoch.elapsed().as_secs_f64()
    }

    fn alarm(&self) -> Instant {
        let heartbeat = self.spoke_at + HEARTBEAT;
        // The extra microsecond keeps rounding from waking it just before it is due.
        let timer = self
            .agent
            .poll_timeout()
            .map(|due| self.memory.epoch + Duration::from_secs_f64(due + 1e-6));
        timer
            .into_iter()
            .chain(self.delayed.keys().next().map(|&(due, _)| due))
            .fold(heartbeat, Instant::min)
    }

    fn observe(&mut self) {
        let Some(update) = self.uplink.updates.borrow_and_update().clone() else { return };
        // The last step's view is complete only now, with what neighbours said after this agent had finished.
        if self.published_at.elapsed() >= VIEW_INTERVAL {
            self.publish();
        }

        let is_over = update.observation.is_mission_over;
        if !is_over {
            self.mesh.set_neighbours(&update.observation.peers.in_range, &update.contacts);
        }
        self.agent.handle_observation(update.observation.clone(), self.now());
        self.memory.describer.learn(self.agent.tasks());
        self.latest = Some(update);
        if is_over {
            self.publish();
        }
    }

    fn wake(&mut self) {
        self.agent.handle_timeout(self.now());
        while let Some(first) =
            self.delayed.first_entry().filter(|first| first.key().0 <= Instant::now())
        {
            let (receiver, frame) = first.remove();
            self.mesh.send(receiver, frame);
        }
        if self.spoke_at.elapsed() >= HEARTBEAT {
            self.tell_world(None);
            self.publish();
        }
    }

    fn flush(&mut self) {
        while let Some(Transmit { to, packet }) = self.agent.poll_transmit() {
            let frame = self.encode(packet);
            to.iter().for_each(|&receiver| self.transmit(receiver, &frame));
        }
        if let Some(command) = self.agent.poll_command() {
            self.tell_world(Some(command.into()));
            self.memory.gauges.count(self.agent.counters(), &self.memory.traffic);
        }
    }

    fn encode(&mut self, Packet { delivery, message }: Packet) -> Parcel {
        let body = message.as_ref().map(|message| &message.body);
        let is_first_release = matches!(body, Some(Body::Bid(_) | Body::Relay(_)));
        let message = message.map_or_else(Bytes::new, |message| {
            self.encoded.take_if(|(last, _)| !Arc::ptr_eq(last, &message));
            let encode = || (Arc::clone(&message), encode_message(&message).into());
            self.encoded.get_or_insert_with(encode).1.clone()
        });
        let serial = delivery.as_ref().map(|delivery| delivery.serial);
        let delivery = delivery.as_ref().map(encode_delivery).unwrap_or_default().into();
        Parcel { message, delivery, serial, is_first_release }
    }

    /// Sends through the scenario's `[faults]`, which by default change nothing.
    fn transmit(&mut self, receiver: AgentNo, frame: &Parcel) {
        let welcome = &self.uplink.welcome;
        let speed = if let Pace::RealTime { speed } = welcome.briefing.pace { speed } else { 1.0 };
        let time = self.latest.as_ref().map_or(0.0, |update| update.observation.tick.time);
        let mut is_lost = true;
        for delay in self.radio.delays(&welcome.faults, receiver, time) {
            let due = Duration::try_from_secs_f64(delay / speed)
                .ok()
                .and_then(|delay| Instant::now().checked_add(delay));
            match due {
                Some(_) if delay == 0.0 => self.mesh.send(receiver, frame.clone()),
                Some(due) if self.delayed.len() < MAX_DELAYED => {
                    self.frames_delayed += 1;
                    self.delayed.insert((due, self.frames_delayed), (receiver, frame.clone()));
                }
                _ => continue,
            }
            is_lost = false;
        }
        self.memory.traffic.dropped.fetch_add(is_lost.into(), Relaxed);
    }

    /// A world too busy to read loses the command, and gets a newer one at the next step.
    fn tell_world(&mut self, mut command: Option<proto::Command>) {
        if let Ok(slot) = self.uplink.requests.try_reserve() {
            if let Some(command) = command.as_mut().filter(|_| self.uplink.welcome.reads_same_route)
            {
                self.last_route.leave_out(command);
            }
            slot.send(JoinRequest { body: command.map(join_request::Body::Command) });
        }
        self.spoke_at = Instant::now();
    }

    fn publish(&mut self) {
        self.published_at = Instant::now();
        let Memory { describer, traffic, gauges, views, .. } = &mut *self.memory;
        let is_over = self.latest.as_ref().is_some_and(|update| update.observation.is_mission_over);
        let view =
            describer.describe(&self.agent, &self.uplink.welcome, &self.mesh, traffic, is_over);
        gauges.count(self.agent.counters(), traffic);
        gauges.show(&view);
        views.send_if_modified(|shown| shown.replace(Arc::new(view)) != *shown);
    }
}
