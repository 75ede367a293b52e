//! The actions that an autopilot does by itself, with its camera and its gripper.

use gcaa_core::HostTime;
use gcaa_core::agent::ActionResult;
use mavlink::dialects::common::{MavCmd, MavResult};

use super::Autopilot;

/// A command that has no answer is sent again after this many host seconds, and this many times in all.
const RETRY_INTERVAL: f64 = 1.5;
const TRIES: u32 = 3;

/// The autopilot's warning is taken to explain a refusal if it came within this many host seconds.
const WARNING_KEPT: f64 = 2.0;

/// Both firmwares take this camera command, whereas PX4 leaves the newer one to a camera that speaks MAVLink.
const ACTIONS: [(&str, MavCmd, &[f32]); 3] = [
    ("photo", MavCmd::MAV_CMD_DO_DIGICAM_CONTROL, &[0.0, 0.0, 0.0, 0.0, 1.0]),
    ("grab", MavCmd::MAV_CMD_DO_GRIPPER, &[1.0, 1.0]),
    ("release", MavCmd::MAV_CMD_DO_GRIPPER, &[1.0, 0.0]),
];

pub(super) struct PayloadCommand {
    command: MavCmd,
    parameters: Vec<f32>,
    sent: u32,
    /// There is none once the autopilot has said that it is at work.
    due: Option<HostTime>,
    result: Option<ActionResult>,
}

impl Autopilot {
    /// Begins an action in place of any other. Returns false if it is not one that an autopilot does.
    pub fn begin_action(&mut self, name: &str, now: HostTime) -> bool {
        self.payload = None;
        if let Some(&(_, command, parameters)) = ACTIONS.iter().find(|action| action.0 == name) {
            self.begin_payload_command(command, parameters.into(), now);
        }
        self.payload.is_some()
    }

    /// Has the camera take a photograph now, and then one every `spacing` metres. With none, it stops.
    pub fn trigger_camera(&mut self, spacing: Option<f64>, now: HostTime) {
        let parameters = spacing.map_or([0.0; 3], |metres| [metres as f32, 0.0, 1.0]);
        self.begin_payload_command(MavCmd::MAV_CMD_DO_SET_CAM_TRIGG_DIST, parameters.into(), now);
    }

    fn begin_payload_command(&mut self, command: MavCmd, parameters: Vec<f32>, now: HostTime) {
        self.payload =
            Some(PayloadCommand { command, parameters, sent: 0, due: Some(now), result: None });
        self.repeat_payload_command(now);
    }

    pub fn cancel_action(&mut self) {
        self.payload = None;
    }

    pub fn poll_action_result(&mut self) -> Option<ActionResult> {
        self.payload.take_if(|payload| payload.result.is_some())?.result
    }

    pub(super) fn repeat_payload_command(&mut self, now: HostTime) {
        let is_due =
            |it: &&mut PayloadCommand| it.result.is_none() && it.due.is_some_and(|due| now >= due);
        let Some(payload) = self.payload.as_mut().filter(is_due) else { return };
        if payload.sent == TRIES {
            payload.result = Some(ActionResult::failure(
                "the autopilot did not answer; has it a camera or a gripper set up?",
            ));
            return;
        }
        payload.sent += 1;
        payload.due = Some(now + RETRY_INTERVAL);
        let (command, parameters) = (payload.command, payload.parameters.clone());
        self.send_command(command, &parameters);
    }

    pub(super) fn read_payload_ack(&mut self, command: MavCmd, result: MavResult, now: HostTime) {
        let Some(payload) =
            self.payload.as_mut().filter(|it| it.command == command && it.result.is_none())
        else {
            return;
        };
        let warning = self.telemetry.warning.as_ref().filter(|(at, _)| now - *at < WARNING_KEPT);
        let why = warning.map(|(_, text)| format!(": {text}")).unwrap_or_default();
        match result {
            MavResult::MAV_RESULT_IN_PROGRESS => payload.due = None,
            // It is asked again, as after a silence.
            MavResult::MAV_RESULT_TEMPORARILY_REJECTED if payload.sent < TRIES => {}
            MavResult::MAV_RESULT_ACCEPTED => {
                payload.result = Some(ActionResult {
                    is_success: true,
                    text: "the autopilot accepted it".into(),
                })
            }
            _ => {
                payload.result = Some(ActionResult::failure(format!(
                    "the autopilot refused it with {result:?}{why}"
                )))
            }
        }
    }
}
