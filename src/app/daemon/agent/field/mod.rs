//! Drives an agent that flies an autopilot. Its mesh and its flight outlive every session with the base.

mod actions;
mod mission;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use actions::Actions;
use anyhow::Result;
use gcaa_core::HostTime;
use gcaa_core::mission::AgentNo;
use gcaa_core::wire::PeerFrame;
use gcaa_field::autopilot::{Autopilot, SigningKey};
use gcaa_field::vehicle::Vehicle;
use gcaa_field::{FlightSettings, Onboard};
use mission::{ActiveMission, StartContext};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::publisher::Publisher;
use super::state::StateFile;
use super::uplink::{Uplink, WorldConnector, WorldUpdate};
use super::view::ViewBuilder;
use super::{Settings, keep_joining};
use crate::net::address::is_loopback;
use crate::net::mesh::Event;
use crate::net::vehicle_link::VehicleLink;
use crate::net::vehicle_url::VehicleUrl;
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
    pub url: VehicleUrl,
    /// With no system given, the agent launches only an autopilot that is alone on its link.
    pub system: Option<u8>,
    pub key: Option<SigningKey>,
    pub state_dir: Option<PathBuf>,
    pub flight: FlightSettings,
}

/// A session with the base, and where to say why it ended.
type BaseSession = (Uplink, oneshot::Sender<String>);

struct Driver<'a> {
    settings: &'a Settings,
    flight: FlightSettings,
    epoch: Instant,
    link: VehicleLink,
    /// The autopilot's datagrams come from this address.
    remote: Option<SocketAddr>,
    autopilot: Autopilot,
    actions: Actions,
    /// There is no mission until the agent is briefed.
    mission: Option<ActiveMission>,
    base: Option<BaseSession>,
    /// This is cleared when the base falls silent.
    base_heard_at: Option<HostTime>,
    is_mission_over: bool,
    registration: watch::Sender<FieldRegistration>,
    state: Option<StateFile>,
    publisher: Publisher,
    publish_due: HostTime,
}

enum Input {
    Bytes(Vec<u8>, Option<SocketAddr>),
    Joined(Box<BaseSession>),
    Base(Result<Box<WorldUpdate>, String>),
    Peer(AgentNo, Event),
    Alarm,
}

pub(super) async fn fly(
    settings: &Settings,
    vehicle: &VehicleSettings,
    mut connector: WorldConnector<'_>,
    latest_view: watch::Receiver<Option<Arc<AgentView>>>,
    publisher: Publisher,
    stop: impl Future<Output = Result<()>>,
) -> Result<()> {
    if let VehicleUrl::UdpIn(address) = &vehicle.url
        && vehicle.key.is_none()
    {
        let is_local = address.resolve().await?.iter().all(|it| is_loopback(it.ip()));
        if !is_local {
            tracing::warn!(
                "anyone who can reach {} can speak as the autopilot; --signing-key prevents that",
                vehicle.url
            );
        }
    }
    let mut driver = Driver {
        settings,
        flight: vehicle.flight,
        epoch: Instant::now(),
        state: vehicle.state_dir.as_deref().map(StateFile::open).transpose()?,
        link: VehicleLink::open(&vehicle.url).await?,
        remote: None,
        autopilot: Autopilot::new(vehicle.system, vehicle.key.clone()),
        actions: Actions::new(settings),
        mission: None,
        base: None,
        base_heard_at: None,
        is_mission_over: false,
        registration: watch::Sender::default(),
        publisher,
        publish_due: HostTime::EPOCH,
    };
    driver.resume(&mut connector.endpoint)?;
    connector.field = Some(driver.registration.subscribe());
    let (joins, mut joined) = mpsc::channel(1);
    let run_session = async |uplink| {
        let (ended, cause) = oneshot::channel();
        joins.send((uplink, ended)).await.ok();
        Ok(cause.await.unwrap_or_default())
    };
    let ended = tokio::select! {
        ended = driver.run(&mut joined, |_| false) => ended,
        ended = keep_joining(settings, connector, latest_view, run_session) => ended,
        ended = stop => ended,
    };
    driver.halt(&mut joined).await;
    driver.actions.finish().await;
    ended
}

impl Driver<'_> {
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

    /// However the agent ends, an autopilot must not be left following its last velocity.
    async fn halt(&mut self, joined: &mut mpsc::Receiver<BaseSession>) {
        let is_aloft = |it: &&mut ActiveMission| !it.onboard.report.aircraft.stage.is_on_ground();
        let Some(mission) = self.mission.as_mut().filter(is_aloft) else { return };
        mission.onboard.handle_stop();
        let began = Instant::now();
        let is_done = |onboard: &Onboard| began.elapsed() >= SHORTEST_HALT && onboard.may_exit();
        timeout(LONGEST_HALT, self.run(joined, is_done)).await.ok();
        let now = self.now();
        if let Some(mission) = &self.mission {
            mission.onboard.let_go(&mut self.autopilot, now);
        }
        self.flush();
        sleep(DRAIN_TIME).await;
    }

    async fn run(
        &mut self,
        joined: &mut mpsc::Receiver<BaseSession>,
        is_done: impl Fn(&Onboard) -> bool,
    ) -> Result<()> {
        while !self.mission.as_ref().is_some_and(|mission| is_done(&mission.onboard)) {
            let alarm = self.alarm();
            let input = tokio::select! {
                Some((bytes, from)) = self.link.received.recv() => Input::Bytes(bytes, from),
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
        let due = self
            .mission
            .as_ref()
            .map_or(self.publish_due, |it| it.onboard.poll_timeout().min(self.publish_due));
        // The extra microsecond keeps rounding from waking it just before it is due.
        let due = self.epoch + Duration::from_secs_f64(due.as_secs() + 1e-6);
        self.mission
            .as_ref()
            .and_then(|it| it.radio.next_due())
            .map_or(due, |delayed| delayed.min(due))
    }

    fn start_context(&mut self) -> StartContext<'_> {
        let now = self.now();
        StartContext {
            settings: self.settings,
            flight: self.flight,
            autopilot: &mut self.autopilot,
            traffic: &self.publisher.traffic,
            now,
        }
    }

    fn handle(&mut self, input: Input) -> Result<()> {
        let now = self.now();
        match (input, self.mission.as_mut().map(|mission| &mut mission.onboard)) {
            (Input::Bytes(bytes, from), _) => self.read(&bytes, from),
            (Input::Joined(joined), _) => self.base = Some(*joined),
            (Input::Base(Ok(update)), _) => self.handle_update(&update)?,
            (Input::Base(Err(cause)), _) => self.leave_base(cause),
            (Input::Peer(peer, event), Some(onboard)) => match event {
                Event::Connected => onboard.handle_connection(peer, now),
                Event::Heard(PeerFrame::Packet(packet)) => onboard.handle_packet(peer, packet, now),
                Event::Heard(PeerFrame::Beacon(beacon)) => {
                    onboard.handle_beacon(peer, beacon, &self.autopilot, now)
                }
            },
            (Input::Peer(..) | Input::Alarm, _) => {}
        }
        Ok(())
    }

    /// Until an autopilot has been heard, anyone is answered: some speak MAVLink 2 only once spoken to.
    fn read(&mut self, bytes: &[u8], from: Option<SocketAddr>) {
        if self.autopilot.handle_bytes(bytes, from.is_some(), self.now())
            || self.autopilot.telemetry().heartbeat.is_none()
        {
            self.remote = from;
        }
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
        if let Some(ActiveMission { onboard, .. }) = &mut self.mission {
            onboard.report.peer_address.clone_from(&uplink.peer_address);
            for (&peer, contact) in contacts.iter() {
                onboard.handle_address(peer, contact.session as u32, &contact.address.to_string());
            }
            onboard.handle_base(observation, &self.autopilot, now);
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
            mission.onboard.handle_base_lost();
        }
    }

    fn wake(&mut self) {
        // A change of mode that has arrived must be known before the next setpoint is sent.
        for _ in 0..self.link.received.len() {
            if let Ok((bytes, from)) = self.link.received.try_recv() {
                self.read(&bytes, from);
            }
        }
        let now = self.now();
        self.autopilot.handle_timeout(now);
        if let Some(mission) = &mut self.mission {
            mission.onboard.handle_timeout(&mut self.autopilot, now);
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
            &mut mission.onboard.agent,
            &mut self.autopilot,
            self.state.as_ref(),
            origin,
            now,
        );
        let agent = &mission.onboard.agent;
        let aircraft = mission.onboard.report.aircraft.clone();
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
        while let Some(bytes) = self.autopilot.poll_transmit() {
            self.link.send(bytes, self.remote);
        }
        let now = self.now();
        let Some(mission) = &mut self.mission else { return };
        mission.flush(self.autopilot.telemetry().clock.rate());
        if let Some((command, (uplink, _))) =
            mission.onboard.poll_command(now).zip(self.base.as_mut())
        {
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
