//! Drives the agent's state machine for as long as one session with a simulated world lasts.

use std::time::Duration;

use anyhow::Result;
use gcaa_core::HostTime;
use gcaa_core::agent::Agent;
use gcaa_core::protocol::Pace;
use gcaa_core::strategy::custom::Policies;
use tokio::time::{Instant, sleep_until};

use super::action::ProgramRunner;
use super::publisher::Publisher;
use super::transceiver::{MissionPace, Transceiver};
use super::uplink::{Uplink, WorldUpdate};
use super::view::ViewBuilder;
use super::{Settings, StrategyFailed};
use crate::net::mesh::{Event, Membership};

const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(500);

/// In a fast lockstep run, a view at every step would cost more than the auction.
const VIEW_INTERVAL: Duration = Duration::from_millis(10);

/// In lockstep a step takes its own length while an action runs, or else the action would outlast the mission. It takes
/// no longer than this, since the agent is deaf meanwhile.
const LONGEST_STEP_IN_ACTION: f64 = 0.4;

/// What the agent keeps from one session to the next.
pub(super) struct SessionCarryover {
    /// The state machine is kept with the run of the mission and the generation that it belongs to.
    agent: Option<((u64, u32), Agent)>,
    epoch: Instant,
    publisher: Publisher,
    pub actions: ProgramRunner,
}

impl SessionCarryover {
    pub fn new(publisher: Publisher, settings: &Settings) -> Self {
        let actions = ProgramRunner::new(&settings.actions, &settings.id);
        Self { agent: None, epoch: Instant::now(), publisher, actions }
    }
}

pub(super) struct Session<'a> {
    uplink: Uplink,
    carryover: &'a mut SessionCarryover,
    agent: Agent,
    radio: Transceiver,
    latest: Option<WorldUpdate>,
    last_sent_at: Instant,
    published_at: Instant,
    is_removed: bool,
}

impl<'a> Session<'a> {
    pub fn new(uplink: Uplink, carryover: &'a mut SessionCarryover) -> Result<Self> {
        let welcome = &uplink.welcome;
        let briefing = welcome.briefing.clone();
        let mut agent = match carryover.agent.take() {
            Some((of, mut agent)) if of == (welcome.mission, welcome.generation) => {
                agent.handle_rejoin(briefing);
                agent
            }
            _ => {
                carryover.publisher.view_builder = ViewBuilder::default();
                Agent::new(briefing)
            }
        };
        if let Some(limit) = carryover.actions.limit() {
            let step = welcome.briefing.rules.step;
            let speed =
                welcome.briefing.pace.speed().unwrap_or((step / LONGEST_STEP_IN_ACTION).max(1.0));
            agent.handle_action_limit(limit * speed);
        }
        let own = Membership {
            no: welcome.briefing.no,
            session: welcome.session,
            members: uplink.members.clone(),
            founders: welcome.founders,
            round_trip: uplink.round_trip,
            is_in_field: false,
            is_lockstep: welcome.briefing.pace == Pace::Lockstep,
        };
        let radio = Transceiver::new(
            uplink.endpoint.clone(),
            own,
            &welcome.faults,
            &carryover.publisher.traffic,
        )?;
        let now = Instant::now();
        let mut session = Self {
            uplink,
            carryover,
            agent,
            radio,
            latest: None,
            last_sent_at: now,
            published_at: now,
            is_removed: false,
        };
        session.publish();
        Ok(session)
    }

    /// Returns why the session ended.
    pub async fn run(mut self) -> Result<String> {
        let alarm = sleep_until(self.alarm());
        tokio::pin!(alarm);
        let mut members = self.uplink.members.subscribe();
        members.mark_changed();
        let cause = loop {
            tokio::select! {
                biased;
                Ok(()) = members.changed() => self.follow_members(),
                Ok(()) = self.uplink.updates.changed() => {
                    self.await_action().await;
                    self.observe();
                }
                cause = &mut self.uplink.reading => break cause.unwrap_or_else(|error| error.to_string()),
                Some((peer, event)) = self.radio.inbox.recv() => match event {
                    Event::Connected => self.agent.handle_connection(peer, self.now()),
                    Event::Packet(packet) => self.agent.handle_packet(peer, packet, self.now()),
                    Event::Beacon(_) => {}
                },
                () = &mut alarm => {}
            }
            // The time is checked after every input, since a flood of messages would starve the alarm.
            if Instant::now() >= alarm.deadline() {
                self.wake();
            }
            self.flush();
            if let Some(Policies { plugin, .. }) = &self.uplink.welcome.briefing.policies
                && plugin.has_failed()
            {
                return Err(StrategyFailed(plugin.name().into()).into());
            }
            if alarm.is_elapsed() || self.alarm() != alarm.deadline() {
                alarm.as_mut().reset(self.alarm());
            }
        };
        let welcome = &self.uplink.welcome;
        self.carryover.agent = Some(((welcome.mission, welcome.generation), self.agent));
        Ok(cause)
    }

    /// A removed agent is sent no more steps. It does not exit, since an orchestrator would only start it again.
    fn follow_members(&mut self) {
        let members = self.uplink.members.clone();
        let welcome = &self.uplink.welcome;
        if members.is_removed(welcome.briefing.no, welcome.generation)
            && !std::mem::replace(&mut self.is_removed, true)
        {
            tracing::info!("it has been removed from the mission, and waits to be added again");
        }
        self.uplink.offer(&members);
    }

    fn now(&self) -> HostTime {
        HostTime::from_secs(self.carryover.epoch.elapsed().as_secs_f64())
    }

    fn alarm(&self) -> Instant {
        // The extra microsecond keeps rounding from waking it just before it is due.
        let timer = self
            .agent
            .poll_timeout()
            .map(|due| self.carryover.epoch + Duration::from_secs_f64(due.as_secs() + 1e-6));
        timer
            .into_iter()
            .chain(self.radio.next_due())
            .fold(self.last_sent_at + HEARTBEAT_INTERVAL, Instant::min)
    }

    async fn await_action(&mut self) {
        let briefing = &self.uplink.welcome.briefing;
        if briefing.pace == Pace::Lockstep {
            let longest = Duration::from_secs_f64(briefing.rules.step.min(LONGEST_STEP_IN_ACTION));
            self.carryover.actions.wait(&mut self.agent, longest).await;
        }
        self.carryover.actions.follow(&mut self.agent, self.uplink.welcome.origin);
    }

    fn observe(&mut self) {
        let Some(update) = self.uplink.updates.borrow_and_update().clone() else { return };
        // The last step's view is complete only now, with what neighbours said after this agent had finished.
        if self.published_at.elapsed() >= VIEW_INTERVAL {
            self.publish();
        }

        let is_over = update.observation.is_mission_over;
        if !is_over {
            self.radio.mesh.set_neighbours(&update.observation.peers.in_range, &update.contacts);
        }
        self.agent.handle_observation(update.observation.clone(), self.now());
        self.carryover.actions.follow(&mut self.agent, self.uplink.welcome.origin);
        self.carryover.actions.follow_passes(&self.agent, self.uplink.welcome.origin);
        self.carryover.publisher.view_builder.set_tasks(self.agent.tasks());
        self.latest = Some(update);
        if is_over {
            self.publish();
        }
    }

    fn wake(&mut self) {
        self.agent.handle_timeout(self.now());
        self.radio.release();
        if self.last_sent_at.elapsed() >= HEARTBEAT_INTERVAL {
            self.uplink.send(None);
            self.last_sent_at = Instant::now();
            self.publish();
        }
    }

    fn flush(&mut self) {
        let speed = self.uplink.welcome.briefing.pace.speed().unwrap_or(1.0);
        let time = self.latest.as_ref().map_or(0.0, |update| update.observation.tick.time);
        while let Some(transmit) = self.agent.poll_transmit() {
            self.radio.send(transmit, MissionPace { time, speed });
        }
        if let Some(command) = self.agent.poll_command() {
            self.uplink.send(Some(command));
            self.last_sent_at = Instant::now();
            self.carryover.publisher.count(&self.agent);
        }
    }

    fn publish(&mut self) {
        self.published_at = Instant::now();
        let is_over = self.latest.as_ref().is_some_and(|update| update.observation.is_mission_over);
        self.carryover.publisher.publish(
            &self.agent,
            &self.uplink.welcome,
            &self.radio.mesh,
            is_over,
            None,
        );
    }
}
