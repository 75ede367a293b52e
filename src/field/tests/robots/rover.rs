//! A robot and its program, for tests. It drives straight, and so shows a detour as a lower speed.

use gcaa_core::HostTime;
use gcaa_core::mission::Vec3;
use gcaa_core::proto::robot_command::Kind;
use gcaa_core::proto::{CommandOutcome, DriveRequest, GoTo, GoalKind, Pose, RobotCommand};

use crate::robot::Port;

const ACTION_SECONDS: f64 = 3.0;

#[derive(Default)]
pub struct Rover {
    pub position: Vec3,
    pub speed: f64,
    /// It gives up on these goals at once.
    pub refuses: Vec<&'static str>,
    /// It says that it has arrived this far short.
    pub shortfall: f64,
    pub not_ready: Option<&'static str>,
    /// The share that is left, what a metre takes, and what a second at a station gives.
    pub battery: Option<f64>,
    pub drain: f64,
    pub recharge: f64,
    pub least_battery: Option<f64>,
    pub failing_actions: u32,
    pub distance: f64,
    /// Every command that it has had, and each arrival, with their times.
    pub commands: Vec<(f64, Kind)>,
    pub arrivals: Vec<(f64, GoTo)>,
    command: Option<(RobotCommand, f64)>,
    is_docked: bool,
}

impl Rover {
    pub fn new(position: Vec3) -> Self {
        Self { position, speed: 1.0, ..Self::default() }
    }

    pub fn goals(&self) -> Vec<&GoTo> {
        let commands = self.commands.iter();
        commands
            .filter_map(|(_, it)| if let Kind::GoTo(goal) = it { Some(goal) } else { None })
            .collect()
    }

    pub fn visited(&self) -> Vec<&str> {
        self.arrivals.iter().map(|(_, goal)| &*goal.name).collect()
    }

    pub fn is_moving(&self) -> bool {
        matches!(self.command, Some((RobotCommand { kind: Some(Kind::GoTo(_)), .. }, _)))
    }

    pub fn restart(&mut self, port: &mut Port, now: HostTime) {
        self.command = None;
        port.handle_close("has disconnected");
        port.handle_open(now);
    }

    pub fn advance(&mut self, port: &mut Port, seconds: f64, now: HostTime) {
        while let Some(response) = port.poll_transmit(now) {
            if let Some(command) = response.command {
                self.commands.push((now.as_secs(), command.kind.clone().unwrap()));
                self.command = Some((command, now.as_secs()));
            }
        }
        let outcome = self.command.clone().and_then(|(command, since)| {
            let done = match command.kind? {
                Kind::GoTo(goal) => self.drive(goal, seconds, now)?,
                Kind::Act(_) if now.as_secs() < since + ACTION_SECONDS => return None,
                Kind::Act(act) => act.attempt > self.failing_actions,
                Kind::Stop(_) => return None,
            };
            self.command = None;
            Some(CommandOutcome { command_id: command.id, done, text: "so it says".into() })
        });
        if self.is_docked {
            self.battery = self.battery.map(|share| (share + self.recharge * seconds).min(1.0));
        }
        self.least_battery = self.least_battery.into_iter().chain(self.battery).reduce(f64::min);
        let report = DriveRequest {
            pose: Some(Pose { x: self.position.x, y: self.position.y, heading: 0.0 }),
            battery: self.battery,
            ready: self.not_ready.is_none(),
            not_ready: self.not_ready.unwrap_or_default().into(),
            outcome,
        };
        port.handle_report(report, now).unwrap();
    }

    /// Returns whether it has arrived, once that is decided.
    fn drive(&mut self, goal: GoTo, seconds: f64, now: HostTime) -> Option<bool> {
        if self.refuses.contains(&&*goal.name) {
            return Some(false);
        }
        let way = Vec3::new(goal.x, goal.y, self.position.z) - self.position;
        self.is_docked = false;
        if way.norm() <= self.shortfall + 1e-9 {
            self.is_docked = goal.kind() == GoalKind::Station;
            self.arrivals.push((now.as_secs(), goal));
            return Some(true);
        }
        let step = way.cap_magnitude(self.speed * seconds);
        self.position += step;
        self.distance += step.norm();
        self.battery = self.battery.map(|share| (share - self.drain * step.norm()).max(0.0));
        None
    }
}
