//! Drives an agent that flies an autopilot. Its mesh and its flight outlive every session with the base.

mod sortie;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use gcaa_core::mission::AgentNo;
use gcaa_core::wire::PeerFrame;
use gcaa_field::autopilot::{Autopilot, SigningKey};
use sortie::{Sortie, Surroundings};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep_until};

use super::publisher::Publisher;
use super::state::StateFile;
use super::uplink::{Joiner, Update, Uplink};
use super::view::Describer;
use super::{Settings, keep_joining};
use crate::net::address::is_loopback;
use crate::net::mesh::Event;
use crate::net::vehicle_link::VehicleLink;
use crate::net::vehicle_url::VehicleUrl;
use crate::proto::{AgentView, FieldRegistration};

/// Seconds between the things that need no hurry: the view and the state.
const CHORE_INTERVAL: f64 = 0.1;

/// A base that has said nothing for this many seconds is out of range, long before TCP gives up.
const BASE_SILENCE: f64 = 2.0;

pub(crate) struct VehicleSettings {
    pub url: VehicleUrl,
    /// If absent, the first autopilot that is heard.
    pub system: Option<u8>,
    pub key: Option<SigningKey>,
    pub state_dir: Option<PathBuf>,
    pub flight: gcaa_field::Settings,
}

/// A session with the base, and where to say why it ended.
type Joined = (Uplink, oneshot::Sender<String>);

struct Driver<'a> {
    settings: &'a Settings,
    flight: gcaa_field::Settings,
    epoch: Instant,
    link: VehicleLink,
    /// Where the autopilot's datagrams come from.
    remote: Option<SocketAddr>,
    autopilot: Autopilot,
    /// None until it is briefed.
    sortie: Option<Sortie>,
    base: Option<Joined>,
    /// When the base last spoke, if it is in touch.
    base_heard_at: Option<f64>,
    is_mission_over: bool,
    registration: watch::Sender<FieldRegistration>,
    state: Option<StateFile>,
    publisher: Publisher,
    chores_due: f64,
}

enum Input {
    Bytes(Vec<u8>, Option<SocketAddr>),
    Joined(Box<Joined>),
    Base(Result<Box<Update>, String>),
    Peer(AgentNo, Event),
    Alarm,
}

pub(super) async fn fly(
    settings: &Settings,
    vehicle: &VehicleSettings,
    mut joiner: Joiner<'_>,
    shown: watch::Receiver<Option<Arc<AgentView>>>,
    publisher: Publisher,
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
        sortie: None,
        base: None,
        base_heard_at: None,
        is_mission_over: false,
        registration: watch::Sender::default(),
        publisher,
        chores_due: 0.0,
    };
    driver.resume(&mut joiner.endpoint)?;
    joiner.field = Some(driver.registration.subscribe());
    let (joins, joined) = mpsc::channel(1);
    let attend = async |uplink| {
        let (ended, cause) = oneshot::channel();
        joins.send((uplink, ended)).await.ok();
        Ok(cause.await.unwrap_or_default())
    };
    tokio::select! {
        ended = driver.run(joined) => ended,
        ended = keep_joining(settings, joiner, shown, attend) => ended,
    }
}

impl Driver<'_> {
    fn resume(&mut self, endpoint: &mut Option<quinn::Endpoint>) -> Result<()> {
        let Some(file) = self.state.take() else { return Ok(()) };
        let resumed = file.read().and_then(|state| {
            state.map(|it| Sortie::resumed(it, endpoint, self.surroundings())).transpose()
        });
        if let Some(mut sortie) = resumed.map_err(|error| file.refusal(&error))? {
            tracing::info!("carrying on with the mission in its state directory");
            // The count of its starts must never repeat, even after a crash.
            sortie.take_state(self.now()).iter().try_for_each(|state| file.write_now(state))?;
            self.registration.send_replace(sortie.registration());
            self.sortie = Some(sortie);
        }
        self.state = Some(file);
        Ok(())
    }

    async fn run(&mut self, mut joined: mpsc::Receiver<Joined>) -> Result<()> {
        loop {
            let alarm = self.alarm();
            let input = tokio::select! {
                Some((bytes, from)) = self.link.received.recv() => Input::Bytes(bytes, from),
                Some(joined) = joined.recv() => Input::Joined(Box::new(joined)),
                Some(heard) = async { Some(hear(&mut self.base.as_mut()?.0).await) } => Input::Base(heard),
                Some((peer, event)) = async { self.sortie.as_mut()?.radio.inbox.recv().await } => Input::Peer(peer, event),
                () = sleep_until(alarm) => Input::Alarm,
            };
            self.handle(input)?;
            // Not only on the alarm, which a flood of messages would starve.
            if Instant::now() >= alarm {
                self.wake();
            }
            self.flush();
        }
    }

    fn now(&self) -> f64 {
        self.epoch.elapsed().as_secs_f64()
    }

    fn alarm(&self) -> Instant {
        let due = self
            .sortie
            .as_ref()
            .map_or(self.chores_due, |it| it.onboard.poll_timeout().min(self.chores_due));
        // The extra microsecond keeps rounding from waking it just before it is due.
        let due = self.epoch + Duration::from_secs_f64(due + 1e-6);
        self.sortie
            .as_ref()
            .and_then(|it| it.radio.next_due())
            .map_or(due, |delayed| delayed.min(due))
    }

    fn surroundings(&mut self) -> Surroundings<'_> {
        let (settings, flight, now) = (self.settings, self.flight, self.now());
        Surroundings {
            settings,
            flight,
            autopilot: &mut self.autopilot,
            traffic: &self.publisher.traffic,
            now,
        }
    }

    fn handle(&mut self, input: Input) -> Result<()> {
        let now = self.now();
        match (input, self.sortie.as_mut().map(|sortie| &mut sortie.onboard)) {
            (Input::Bytes(bytes, from), _) => self.read(&bytes, from),
            (Input::Joined(joined), _) => self.base = Some(*joined),
            (Input::Base(Ok(update)), _) => self.hear_base(&update)?,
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
            || self.autopilot.telemetry.heartbeat.is_none()
        {
            self.remote = from;
        }
    }

    fn hear_base(&mut self, Update { observation, contacts }: &Update) -> Result<()> {
        let Some((uplink, ended)) = self.base.take() else { return Ok(()) };
        if !self.sortie.as_ref().is_some_and(|sortie| sortie.is_of(&uplink.welcome)) {
            let own = *self.registration.borrow();
            if own.airborne && own.mission != Some(uplink.welcome.mission) {
                ended.send("it has another mission".into()).ok();
                return Ok(());
            }
            self.sortie = None;
            self.sortie = Some(Sortie::briefed(&uplink, &observation.tasks, self.surroundings())?);
            self.publisher.describer = Describer::default();
        }
        let now = self.now();
        if let Some(Sortie { onboard, .. }) = &mut self.sortie {
            onboard.report.peer_address.clone_from(&uplink.peer_address);
            for (&peer, contact) in contacts.iter() {
                onboard.handle_address(peer, contact.session as u32, &contact.address.to_string());
            }
            onboard.handle_base(observation, &self.autopilot, now);
        }
        (self.base, self.base_heard_at, self.is_mission_over) =
            (Some((uplink, ended)), Some(now), observation.is_mission_over);
        Ok(())
    }

    fn leave_base(&mut self, cause: String) {
        self.miss_base();
        if let Some((_, ended)) = self.base.take() {
            ended.send(cause).ok();
        }
    }

    fn miss_base(&mut self) {
        self.base_heard_at = None;
        self.sortie.iter_mut().for_each(|sortie| sortie.onboard.handle_base_lost());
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
        if let Some(sortie) = &mut self.sortie {
            sortie.onboard.handle_timeout(&mut self.autopilot, now);
            sortie.radio.release();
            self.registration.send_replace(sortie.registration());
        }
        if now >= self.chores_due {
            self.chores_due = now + CHORE_INTERVAL;
            self.do_chores(now);
        }
    }

    fn do_chores(&mut self, now: f64) {
        if self.base_heard_at.is_some_and(|at| now - at > BASE_SILENCE) {
            self.miss_base();
        }
        let Some(sortie) = &mut self.sortie else { return };
        if let Some(file) = &self.state
            && let Some(state) = sortie.take_state(now)
        {
            file.write_soon(state);
        }
        let (agent, aircraft) = (&sortie.onboard.agent, sortie.onboard.report.aircraft.clone());
        self.publisher.describer.learn(agent.tasks());
        self.publisher.publish(
            agent,
            &sortie.welcome,
            &sortie.radio.mesh,
            self.is_mission_over,
            Some(aircraft.into()),
        );
    }

    fn flush(&mut self) {
        while let Some(bytes) = self.autopilot.poll_transmit() {
            self.link.send(bytes, self.remote);
        }
        let now = self.now();
        let Some(sortie) = &mut self.sortie else { return };
        sortie.flush(self.autopilot.clock.rate());
        if let Some((command, (uplink, _))) =
            sortie.onboard.poll_command(now).zip(self.base.as_mut())
        {
            uplink.tell(Some(command));
        }
    }
}

/// The base's next step, or why the session has ended.
async fn hear(uplink: &mut Uplink) -> Result<Box<Update>, String> {
    while uplink.updates.changed().await.is_ok() {
        if let Some(update) = uplink.updates.borrow_and_update().clone() {
            return Ok(Box::new(update));
        }
    }
    Err((&mut uplink.reading).await.unwrap_or_else(|error| error.to_string()))
}
