//! `RobotService`: the port of a robot that finds its own way.

use std::net::SocketAddr;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;
use gcaa_core::HostTime;
use gcaa_core::agent::{ActionResult, RunningAction};
use gcaa_field::StartState;
use gcaa_field::robot::{OnRobot, Port, RobotSettings, SILENCE};
use gcaa_field::vehicle::VehicleClock;
use tokio::sync::{mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::super::Settings;
use super::vehicle::Vehicle;
use crate::daemon::grpc;
use crate::daemon::security::Guard;
use crate::net::listener;
use crate::proto::robot_service_server::{RobotService, RobotServiceServer, SERVICE_NAME};
use crate::proto::{DriveRequest, DriveResponse};

const MAX_REPORT_BYTES: usize = 64 * 1024;
const MAX_REPORTS_A_SECOND: u32 = 1000;

/// A program that is this many messages behind is not reading them.
const MAX_UNREAD: usize = 64;

pub(super) struct Robot {
    settings: RobotSettings,
    clock: VehicleClock,
    port: Port,
    calls: mpsc::Receiver<Call>,
    call: Option<Call>,
    /// This many reports have come since this time.
    tally: (u32, HostTime),
    _server: AbortOnDropHandle<()>,
}

pub(super) struct Call {
    reports: Streaming<DriveRequest>,
    responses: mpsc::Sender<Result<DriveResponse, Status>>,
}

pub(super) enum Input {
    Call(Box<Call>),
    Report(Result<Option<DriveRequest>, Status>),
}

struct Service {
    id: String,
    guard: Guard,
    calls: mpsc::Sender<Call>,
}

#[tonic::async_trait]
impl RobotService for Service {
    type DriveStream = ReceiverStream<Result<DriveResponse, Status>>;

    async fn drive(
        &self,
        request: Request<Streaming<DriveRequest>>,
    ) -> Result<Response<Self::DriveStream>, Status> {
        self.guard.may_drive(&request, &self.id)?;
        let (responses, stream) = mpsc::channel(MAX_UNREAD);
        let call = Call { reports: request.into_inner(), responses };
        self.calls.send(call).await.map_err(|_| Status::unavailable("the agent is stopping"))?;
        Ok(Response::new(ReceiverStream::new(stream)))
    }
}

impl Robot {
    pub fn serve(address: SocketAddr, settings: RobotSettings, agent: &Settings) -> Result<Self> {
        let security = agent.security.clone();
        security.allow(address, "--robot")?;
        let listener = listener::bind(address, "--robot")?;
        tracing::info!("its robot's port is {}", listener.local_addr()?);
        let (sender, calls) = mpsc::channel(1);
        let service = Service { id: agent.id.clone(), guard: security.guard(), calls: sender };
        let service = RobotServiceServer::new(service).max_decoding_message_size(MAX_REPORT_BYTES);
        let server = tokio::spawn(async move {
            let (routes, (_, is_ready)) = (Routes::new(service), watch::channel(true));
            let ended = grpc::serve(listener, routes, &[SERVICE_NAME], &security, is_ready).await;
            ended.unwrap_or_else(|error| tracing::error!("its robot's port has failed: {error:#}"));
        });
        // A program that repeats an old outcome to a new agent must not be believed.
        let last_id = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
        Ok(Self {
            settings,
            clock: VehicleClock::default(),
            port: Port::new(last_id as u64),
            calls,
            call: None,
            tally: (0, HostTime::EPOCH),
            _server: AbortOnDropHandle::new(server),
        })
    }

    fn handle_report(&mut self, report: DriveRequest, now: HostTime) -> Result<(), Status> {
        let (count, since) = self.tally;
        self.tally = if now - since < 1.0 { (count + 1, since) } else { (1, now) };
        if self.tally.0 > MAX_REPORTS_A_SECOND {
            let cause = format!("more than {MAX_REPORTS_A_SECOND} reports came in a second");
            return Err(Status::resource_exhausted(cause));
        }
        self.port.handle_report(report, now).map_err(Status::invalid_argument)
    }

    /// `cause` says what the program has done. With a `status`, the program is told so.
    fn close(&mut self, cause: &str, status: Option<Status>) {
        tracing::warn!("its robot's program {cause}");
        if let Some((call, status)) = self.call.take().zip(status) {
            call.responses.try_send(Err(status)).ok();
        }
        self.port.handle_close(cause);
    }
}

impl Vehicle for Robot {
    type Onboard = OnRobot;
    type Input = Input;

    const IS_ROBOT: bool = true;

    fn start(&mut self, start: StartState, now: HostTime) -> Result<OnRobot> {
        let onboard = OnRobot::new(start, self.settings, now);
        self.clock = onboard.clock.clone();
        // Any goal that the robot has is an earlier mission's.
        self.port.stop();
        Ok(onboard)
    }

    fn clock(&self) -> &VehicleClock {
        &self.clock
    }

    async fn receive(&mut self) -> Option<Input> {
        tokio::select! {
            // A program that calls again has first closed its last stream.
            biased;
            Some(report) = async { Some(self.call.as_mut()?.reports.message().await) } => Some(Input::Report(report)),
            call = self.calls.recv() => Some(Input::Call(Box::new(call?))),
        }
    }

    fn handle(&mut self, input: Input, now: HostTime) {
        match input {
            Input::Call(call) if self.call.is_some() => {
                let refusal =
                    Status::already_exists("another program is driving this agent's robot");
                call.responses.try_send(Err(refusal)).ok();
            }
            Input::Call(call) => {
                tracing::info!("its robot's program has connected");
                self.call = Some(*call);
                self.port.handle_open(now);
            }
            Input::Report(Ok(Some(report))) => {
                if let Err(status) = self.handle_report(report, now) {
                    self.close(&format!("was refused: {}", status.message()), Some(status));
                }
            }
            Input::Report(Ok(None)) => self.close("has disconnected", None),
            Input::Report(Err(status)) => self.close("has disconnected", Some(status)),
        }
    }

    fn wake(&mut self, onboard: Option<&mut OnRobot>, now: HostTime) {
        if self.port.is_silent(now) {
            let status = Status::deadline_exceeded(format!("no report came for {SILENCE} s"));
            self.close("has fallen silent", Some(status));
        }
        if let Some(onboard) = onboard {
            onboard.handle_timeout(&mut self.port, now);
        }
    }

    fn flush(&mut self, onboard: Option<&mut OnRobot>, now: HostTime) {
        if let Some(onboard) = onboard {
            onboard.follow_plan(&mut self.port, now);
        }
        while let Some((response, call)) = self.port.poll_transmit(now).zip(self.call.as_ref()) {
            if call.responses.try_send(Ok(response)).is_err() {
                self.close("has stopped reading its commands", None);
            }
        }
    }

    fn begin_halt(onboard: &mut OnRobot) {
        onboard.handle_stop();
    }

    fn begin_action(&mut self, action: &RunningAction, _: HostTime) -> Result<(), String> {
        self.port.begin_action(action)
    }

    fn cancel_action(&mut self) {
        self.port.cancel_action();
    }

    fn poll_action_result(&mut self) -> Option<ActionResult> {
        self.port.poll_action_result()
    }
}
