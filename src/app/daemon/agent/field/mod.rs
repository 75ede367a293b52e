//! Drives an agent on a real vehicle. Its mesh and its mission outlive every session with the base.

mod actions;
#[cfg(feature = "mavlink")]
mod autopilot;
mod mission;
mod robot;
mod vehicle;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use actions::Actions;
use anyhow::Result;
#[cfg(feature = "mavlink")]
pub(crate) use autopilot::AutopilotSettings;
use gcaa_core::HostTime;
use gcaa_core::mission::AgentNo;
use gcaa_field::robot::RobotSettings;
use mission::{ActiveMission, StartContext};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use vehicle::Vehicle;

use super::publisher::Publisher;
use super::state::StateFile;
use super::uplink::{Uplink, WorldConnector, WorldUpdate};
use super::view::ViewBuilder;
use super::{Settings, keep_joining};
use crate::net::mesh::Event;
use crate::proto::{AgentView, FieldRegistration};

/// The view is published, and the state saved, at this interval in seconds.
const PUBLISH_INTERVAL: f64 = 0.1;

/// A base that has said nothing for this many seconds is out of range, long before TCP gives up.
const BASE_SILENCE: f64 = 2.0;

/// An agent that is told to stop steers on for at least long enough to tell the base, and at most long enough to brake.
/// Docker kills it after 10 s.
const SHORTEST_HALT: Duration = Duration::from_millis(700);
const LONGEST_HALT: Duration = Duration::from_secs(7);

/// The link is given this long to send the last setpoints.
const DRAIN_TIME: Duration = Duration::from_millis(200);

pub(crate) struct VehicleSettings {
    pub kind: VehicleKind,
    pub state_dir: Option<PathBuf>,
}

pub(crate) enum VehicleKind {
    #[cfg(feature = "mavlink")]
    Autopilot(AutopilotSettings),
    /// Its port is served at this address.
    Robot(SocketAddr, RobotSettings),
}

/// A session with the base, and where to say why it ended.
type BaseSession = (Uplink, oneshot::Sender<String>);

struct Driver<'a, V: Vehicle> {
    settings: &'a Settings,
    epoch: Instant,
    vehicle: V,
    actions: Actions,
    /// There is no mission until the agent is briefed.
    mission: Option<ActiveMission<V>>,
    base: Option<BaseSession>,
    /// This many of that session's member updates have been taken in.
    members_from_base: usize,
    /// This is cleared when the base falls silent.
    base_heard_at: Option<HostTime>,
    is_mission_over: bool,
    registration: watch::Sender<FieldRegistration>,
    state: Option<StateFile>,
    publisher: Publisher,
    publish_due: HostTime,
}

enum Input<V: Vehicle> {
    Vehicle(V::Input),
    Joined(Box<BaseSession>),
    Base(Result<Box<WorldUpdate>, String>),
    Peer(AgentNo, Event),
    Alarm,
}

pub(super) async fn run(
    settings: &Settings,
    vehicle: &VehicleSettings,
    connector: WorldConnector<'_>,
    latest_view: watch::Receiver<Option<Arc<AgentView>>>,
    publisher: Publisher,
    stop: impl Future<Output = Result<()>>,
) -> Result<()> {
    let state = vehicle.state_dir.as_deref().map(StateFile::open).transpose()?;
    match &vehicle.kind {
        #[cfg(feature = "mavlink")]
        VehicleKind::Autopilot(link) => {
            let vehicle = autopilot::Multicopter::open(link).await?;
            Driver::new(settings, vehicle, state, publisher)
                .drive(connector, latest_view, stop)
                .await
        }
        &VehicleKind::Robot(address, robot) => {
            let vehicle = robot::Robot::serve(address, robot, settings)?;
            Driver::new(settings, vehicle, state, publisher)
                .drive(connector, latest_view, stop)
                .await
        }
    }
}

impl<'a, V: Vehicle> Driver<'a, V> {
    fn new(
        settings: &'a Settings,
        vehicle: V,
        state: Option<StateFile>,
        publisher: Publisher,
    ) -> Self {
        Self {
            epoch: Instant::now(),
            actions: Actions::new(settings),
            mission: None,
            base: None,
            members_from_base: 0,
            base_heard_at: None,
            is_mission_over: false,
            registration: watch::Sender::new(FieldRegistration {
                robot: V::IS_ROBOT,
                ..Default::default()
            }),
            publish_due: HostTime::EPOCH,
            settings,
            vehicle,
            state,
            publisher,
        }
    }

    async fn drive(
        mut self,
        mut connector: WorldConnector<'_>,
        latest_view: watch::Receiver<Option<Arc<AgentView>>>,
        stop: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        self.resume(&mut connector.endpoint)?;
        connector.field = Some(self.registration.subscribe());
        let (joins, mut joined) = mpsc::channel(1);
        let run_session = async |uplink| {
            let (ended, cause) = oneshot::channel();
            joins.send((uplink, ended)).await.ok();
            Ok(cause.await.unwrap_or_default())
        };
        let settings = self.settings;
        let ended = tokio::select! {
            ended = self.run(&mut joined, |_| false) => ended,
            ended = keep_joining(settings, connector, latest_view, run_session) => ended,
            ended = stop => ended,
        };
        self.halt(&mut joined).await;
        self.actions.finish().await;
        ended
    }

    fn resume(&mut self, endpoint: &mut Option<quinn::Endpoint>) -> Result<()> {
        let Some(file) = self.state.take() else { return Ok(()) };
        let resumed = file.read().and_then(|state| {
            state.map(|it| ActiveMission::resumed(it, endpoint, self.start_context())).transpose()
        });
        if let Some(mut mission) = resumed.map_err(|error| file.unusable(&error))? {
            tracing::info!("carrying on with the mission in its state directory");
            // The count of its starts must never repeat, even after a crash.
            if let Some(state) = mission.take_state(self.now()) {
                file.write_now(&state)?;
            }
            self.registration.send_replace(mission.registration());
            self.mission = Some(mission);
        }
        self.state = Some(file);
        Ok(())
    }

    /// However the agent ends, its vehicle must not be left moving.
    async fn halt(&mut self, joined: &mut mpsc::Receiver<BaseSession>) {
        let Some(mission) = self.mission.as_mut().filter(|it| it.is_under_way()) else { return };
        V::begin_halt(&mut mission.onboard);
        let began = Instant::now();
        let is_done =
            |onboard: &V::Onboard| began.elapsed() >= SHORTEST_HALT && V::is_halted(onboard);
        timeout(LONGEST_HALT, self.run(joined, is_done)).await.ok();
        let now = self.now();
        if let Some(mission) = &self.mission {
            self.vehicle.let_go(&mission.onboard, now);
        }
        self.flush();
        sleep(DRAIN_TIME).await;
    }

    async fn run(
        &mut self,
        joined: &mut mpsc::Receiver<BaseSession>,
        is_done: impl Fn(&V::Onboard) -> bool,
    ) -> Result<()> {
        while !self.mission.as_ref().is_some_and(|mission| is_done(&mission.onboard)) {
            let alarm = self.alarm();
            let input = tokio::select! {
                Some(input) = self.vehicle.receive() => Input::Vehicle(input),
                Some(joined) = joined.recv() => Input::Joined(Box::new(joined)),
                Some(heard) = async { Some(next_update(&mut self.base.as_mut()?.0).await) } => Input::Base(heard),
                Some((peer, event)) = async { self.mission.as_mut()?.radio.inbox.recv().await } => Input::Peer(peer, event),
                () = sleep_until(alarm) => Input::Alarm,
            };
            self.handle(input)?;
            // The time is checked after every input, since a flood of messages would starve the alarm.
            if Instant::now() >= alarm {
                self.wake();
            }
            self.flush();
        }
        Ok(())
    }

    fn now(&self) -> HostTime {
        HostTime::from_secs(self.epoch.elapsed().as_secs_f64())
    }

    fn alarm(&self) -> Instant {
        let due = self.mission.as_ref().map_or(self.publish_due, |it| {
            it.onboard.as_ref().poll_timeout().min(self.publish_due)
        });
        // The extra microsecond keeps rounding from waking it just before it is due.
        let due = self.epoch + Duration::from_secs_f64(due.as_secs() + 1e-6);
        self.mission
            .as_ref()
            .and_then(|it| it.radio.next_due())
            .map_or(due, |delayed| delayed.min(due))
    }

    fn start_context(&mut self) -> StartContext<'_, V> {
        let now = self.now();
        StartContext {
            settings: self.settings,
            vehicle: &mut self.vehicle,
            traffic: &self.publisher.traffic,
            now,
        }
    }

    fn handle(&mut self, input: Input<V>) -> Result<()> {
        let now = self.now();
        // A peer's message may name an agent that the state machine has yet to be told of.
        self.mission.iter_mut().for_each(ActiveMission::follow_members);
        match (input, self.mission.as_mut().map(ActiveMission::member)) {
            (Input::Vehicle(input), _) => self.vehicle.handle(input, now),
            (Input::Joined(joined), _) => {
                self.base = Some(*joined);
                self.members_from_base = 0;
            }
            (Input::Base(Ok(update)), _) => self.handle_update(&update)?,
            (Input::Base(Err(cause)), _) => self.leave_base(cause),
            (Input::Peer(peer, event), Some(member)) => match event {
                Event::Connected => member.handle_connection(peer, now),
                Event::Packet(packet) => member.handle_packet(peer, packet, now),
                Event::Beacon(beacon) => {
                    member.handle_beacon(peer, beacon, self.vehicle.clock(), now)
                }
            },
            (Input::Peer(..) | Input::Alarm, _) => {}
        }
        Ok(())
    }

    fn handle_update(&mut self, WorldUpdate { observation, contacts }: &WorldUpdate) -> Result<()> {
        let Some((uplink, ended)) = self.base.take() else { return Ok(()) };
        if !self.mission.as_ref().is_some_and(|mission| mission.is_same_start(&uplink.welcome)) {
            let own = *self.registration.borrow();
            if own.airborne && own.mission != Some(uplink.welcome.mission) {
                ended.send("it has another mission".into()).ok();
                return Ok(());
            }
            // The old mission's mesh must stop before the new one takes the endpoint.
            self.mission = None;
            self.mission =
                Some(ActiveMission::briefed(&uplink, &observation.tasks, self.start_context())?);
            self.publisher.view_builder = ViewBuilder::default();
        }
        let now = self.now();
        if let Some(mission) = &mut self.mission {
            mission.members.merge(uplink.members.take_new(&mut self.members_from_base));
            mission.follow_members();
            let member = mission.member();
            member.report.peer_address.clone_from(&uplink.peer_address);
            for (&peer, contact) in contacts.iter() {
                member.handle_address(peer, contact.session as u32, &contact.address.to_string());
            }
            member.handle_base(observation, self.vehicle.clock(), now);
        }
        self.base = Some((uplink, ended));
        self.base_heard_at = Some(now);
        self.is_mission_over = observation.is_mission_over;
        Ok(())
    }

    fn leave_base(&mut self, cause: String) {
        self.note_base_silent();
        if let Some((_, ended)) = self.base.take() {
            ended.send(cause).ok();
        }
    }

    fn note_base_silent(&mut self) {
        self.base_heard_at = None;
        if let Some(mission) = &mut self.mission {
            mission.member().handle_base_lost();
        }
    }

    fn wake(&mut self) {
        let now = self.now();
        self.vehicle.wake(self.mission.as_mut().map(|mission| &mut mission.onboard), now);
        if let Some(mission) = &mut self.mission {
            mission.radio.release();
            self.registration.send_replace(mission.registration());
        }
        if now >= self.publish_due {
            self.publish_due = now + PUBLISH_INTERVAL;
            self.publish(now);
        }
    }

    fn publish(&mut self, now: HostTime) {
        if self.base_heard_at.is_some_and(|at| now - at > BASE_SILENCE) {
            self.note_base_silent();
        }
        let Some(mission) = &mut self.mission else { return };
        if let Some(file) = &self.state
            && let Some(state) = mission.take_state(now)
        {
            file.write_soon(state);
        }
        let origin = mission.welcome.origin;
        self.actions.follow(
            &mut mission.member().agent,
            &mut self.vehicle,
            self.state.as_ref(),
            origin,
            now,
        );
        let agent = &mission.onboard.as_ref().agent;
        let aircraft = mission.onboard.as_ref().report.aircraft.clone();
        self.publisher.view_builder.set_tasks(agent.tasks());
        self.publisher.publish(
            agent,
            &mission.welcome,
            &mission.radio.mesh,
            self.is_mission_over,
            Some(aircraft.into()),
        );
    }

    fn flush(&mut self) {
        let now = self.now();
        self.vehicle.flush(self.mission.as_mut().map(|mission| &mut mission.onboard), now);
        let Some(mission) = &mut self.mission else { return };
        mission.flush(self.vehicle.clock().rate());
        // The base needs the certificates and the notices before it can believe what is relayed.
        if let Some((mut command, (uplink, _))) =
            mission.member().poll_command(now).zip(self.base.as_mut())
            && uplink.offer(&mission.members)
        {
            mission.members.withhold_revoked(&mut command.events, &mut command.reports);
            uplink.send(Some(command));
        }
    }
}

/// Waits for the base's next step, or returns why the session has ended.
async fn next_update(uplink: &mut Uplink) -> Result<Box<WorldUpdate>, String> {
    while uplink.updates.changed().await.is_ok() {
        if let Some(update) = uplink.updates.borrow_and_update().clone() {
            return Ok(Box::new(update));
        }
    }
    Err((&mut uplink.reading).await.unwrap_or_else(|error| error.to_string()))
}
