//! A multicopter's autopilot, over MAVLink.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use gcaa_core::HostTime;
use gcaa_core::agent::{ActionResult, RunningAction, RunningPass};
use gcaa_field::autopilot::{Autopilot, SigningKey};
use gcaa_field::vehicle::{Vehicle as _, VehicleClock};
use gcaa_field::{FlightSettings, Onboard, StartState};

use super::super::pass_action::{PassChange, PassWatch};
use super::vehicle::Vehicle;
use crate::net::address::is_loopback;
use crate::net::vehicle_link::VehicleLink;
use crate::net::vehicle_url::VehicleUrl;

pub(crate) struct AutopilotSettings {
    pub url: VehicleUrl,
    /// With no system given, the agent launches only an autopilot that is alone on its link.
    pub system: Option<u8>,
    pub key: Option<SigningKey>,
    pub flight: FlightSettings,
}

pub(super) struct Multicopter {
    flight: FlightSettings,
    link: VehicleLink,
    /// The autopilot's datagrams come from this address.
    remote: Option<SocketAddr>,
    autopilot: Autopilot,
    passes: PassWatch,
}

impl Multicopter {
    pub async fn open(settings: &AutopilotSettings) -> Result<Self> {
        if let VehicleUrl::UdpIn(address) = &settings.url
            && settings.key.is_none()
            && !address.resolve().await?.iter().all(|it| is_loopback(it.ip()))
        {
            tracing::warn!(
                "anyone who can reach {} can speak as the autopilot; --signing-key prevents that",
                settings.url
            );
        }
        Ok(Self {
            flight: settings.flight,
            link: VehicleLink::open(&settings.url).await?,
            remote: None,
            autopilot: Autopilot::new(settings.system, settings.key.clone()),
            passes: PassWatch::default(),
        })
    }
}

impl Vehicle for Multicopter {
    type Onboard = Onboard;
    type Input = (Vec<u8>, Option<SocketAddr>);

    const IS_ROBOT: bool = false;

    fn start(&mut self, start: StartState, now: HostTime) -> Result<Onboard> {
        let origin =
            start.terms.origin.context("its mission has no origin, which an autopilot needs")?;
        Ok(Onboard::new(start, origin, self.flight, &mut self.autopilot, now))
    }

    fn clock(&self) -> &VehicleClock {
        &self.autopilot.telemetry().clock
    }

    async fn receive(&mut self) -> Option<Self::Input> {
        self.link.received.recv().await
    }

    /// Until an autopilot has been heard, anyone is answered: some speak MAVLink 2 only once spoken to.
    fn handle(&mut self, (bytes, from): Self::Input, now: HostTime) {
        if self.autopilot.handle_bytes(&bytes, from.is_some(), now)
            || self.autopilot.telemetry().heartbeat.is_none()
        {
            self.remote = from;
        }
    }

    fn wake(&mut self, onboard: Option<&mut Onboard>, now: HostTime) {
        // A change of mode that has arrived must be known before the next setpoint is sent.
        for _ in 0..self.link.received.len() {
            if let Ok(input) = self.link.received.try_recv() {
                self.handle(input, now);
            }
        }
        self.autopilot.handle_timeout(now);
        if let Some(onboard) = onboard {
            onboard.handle_timeout(&mut self.autopilot, now);
        }
    }

    fn flush(&mut self, _: Option<&mut Onboard>, _: HostTime) {
        while let Some(bytes) = self.autopilot.poll_transmit() {
            self.link.send(bytes, self.remote);
        }
    }

    fn begin_halt(onboard: &mut Onboard) {
        onboard.handle_stop();
    }

    fn is_halted(onboard: &Onboard) -> bool {
        onboard.may_exit()
    }

    fn let_go(&mut self, onboard: &Onboard, now: HostTime) {
        onboard.let_go(&mut self.autopilot, now);
    }

    fn begin_action(&mut self, action: &RunningAction, now: HostTime) -> Result<(), String> {
        let name = action.task.terms.action.as_deref().unwrap_or_default();
        self.autopilot.begin_action(name, now).then_some(()).ok_or_else(|| {
            format!(
                "an autopilot does only photo, grab and release; for {name:?}, give the agent --on-action"
            )
        })
    }

    fn cancel_action(&mut self) {
        self.autopilot.cancel_action();
    }

    fn poll_action_result(&mut self) -> Option<ActionResult> {
        self.autopilot.poll_action_result()
    }

    /// `photo` has the autopilot trigger its camera by distance along each pass.
    fn follow_pass(&mut self, pass: Option<RunningPass>, is_acting: bool, now: HostTime) {
        let is_photo = |it: &RunningPass| {
            it.task.pass().is_some_and(|pass| pass.action.as_deref() == Some("photo"))
        };
        if let Some(PassChange { ended, begun }) = self.passes.follow(pass) {
            if let Some(pass) =
                begun.as_ref().filter(|it| !is_photo(it)).and_then(|it| it.task.pass())
            {
                tracing::warn!(survey = ?pass.survey_id, "along a pass an autopilot does only photo; give the agent --on-action");
            }
            let [ended, begun] = [ended, begun].map(|pass| pass.filter(is_photo));
            if ended.is_some() || begun.is_some() {
                self.autopilot
                    .trigger_camera(begun.and_then(|it| Some(it.task.pass()?.spacing())), now);
            }
        }
        if !is_acting
            && let Some(result) = self.autopilot.poll_action_result().filter(|it| !it.is_success)
        {
            tracing::warn!("its camera was not triggered along a pass: {}", result.text);
        }
    }
}
