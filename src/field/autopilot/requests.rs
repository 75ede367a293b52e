//! What an autopilot is asked to do, and to report.

use gcaa_core::mission::{State, Vec3};
use mavlink::MessageData;
use mavlink::dialects::common::{
    COMMAND_LONG_DATA, GLOBAL_POSITION_INT_DATA, GPS_RAW_INT_DATA, HEARTBEAT_DATA,
    LOCAL_POSITION_NED_DATA, MavAutopilot, MavCmd, MavFrame, MavMessage, MavModeFlag, MavState,
    MavType, PARAM_REQUEST_READ_DATA, PositionTargetTypemask, SET_POSITION_TARGET_LOCAL_NED_DATA,
    SYS_STATUS_DATA,
};

use super::frame::to_ned;
use super::{AUTOPILOT_COMPONENT, Autopilot, Firmware};

/// The messages that it must send, each with the seconds between two.
pub(super) const STREAMS: [(u32, f32); 4] = [
    (GLOBAL_POSITION_INT_DATA::ID, 0.1),
    (LOCAL_POSITION_NED_DATA::ID, 0.1),
    (SYS_STATUS_DATA::ID, 0.5),
    (GPS_RAW_INT_DATA::ID, 1.0),
];

/// Counted in chores, which come once a second: how often all is asked for again, and how long the limits are waited for.
const REMINDER: u32 = 5;
const WAIT_FOR_LIMITS: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    /// Enter the mode that follows setpoints.
    Steer,
    Arm,
    /// To this height above the ground.
    TakeOff(f64),
    Land,
    /// Fly home and land, by the autopilot's own means.
    Return,
}

/// In the mission's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setpoint {
    pub state: State,
    pub acceleration: Vec3,
}

impl Autopilot {
    pub fn command(&mut self, command: Command) {
        let Some(firmware) = self.firmware() else { return };
        let (unset, custom) =
            (firmware.unset(), MavModeFlag::MAV_MODE_FLAG_CUSTOM_MODE_ENABLED.bits().into());
        let (command, parameters) = match command {
            Command::Steer => (MavCmd::MAV_CMD_DO_SET_MODE, &[custom, firmware.steered_mode()][..]),
            Command::Arm => (MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, &[1.0][..]),
            Command::TakeOff(height) => (
                MavCmd::MAV_CMD_NAV_TAKEOFF,
                &[0.0, 0.0, 0.0, unset, unset, unset, height as f32][..],
            ),
            Command::Land => {
                (MavCmd::MAV_CMD_NAV_LAND, &[0.0, 0.0, 0.0, unset, unset, unset, unset][..])
            }
            Command::Return => (MavCmd::MAV_CMD_NAV_RETURN_TO_LAUNCH, &[][..]),
        };
        (self.last_command, self.telemetry.is_accepted) = (Some(command), false);
        self.send_command(command, parameters);
    }

    pub fn steer(&mut self, Setpoint { state, acceleration }: Setpoint, now: f64) {
        let Some((target_system, [x, y, z])) = self.system.zip(self.frame.localize(state.position))
        else {
            return;
        };
        let ([vx, vy, vz], [afx, afy, afz]) = (to_ned(state.velocity), to_ned(acceleration));
        self.send(&MavMessage::SET_POSITION_TARGET_LOCAL_NED(SET_POSITION_TARGET_LOCAL_NED_DATA {
            time_boot_ms: (1e3 * self.clock.uptime(now).unwrap_or(0.0)) as u32,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            coordinate_frame: MavFrame::MAV_FRAME_LOCAL_NED,
            type_mask: PositionTargetTypemask::POSITION_TARGET_TYPEMASK_YAW_IGNORE
                | PositionTargetTypemask::POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE,
            x,
            y,
            z,
            vx,
            vy,
            vz,
            afx,
            afy,
            afz,
            yaw: 0.0,
            yaw_rate: 0.0,
        }));
    }

    /// Sends a heartbeat, and asks for whatever has not come. A ground station may change the rates too.
    pub(super) fn do_chores(&mut self) {
        self.send(&MavMessage::HEARTBEAT(HEARTBEAT_DATA {
            custom_mode: 0,
            mavtype: MavType::MAV_TYPE_ONBOARD_CONTROLLER,
            autopilot: MavAutopilot::MAV_AUTOPILOT_INVALID,
            base_mode: MavModeFlag::empty(),
            system_status: MavState::MAV_STATE_ACTIVE,
            mavlink_version: 3,
        }));
        let Some((target_system, firmware)) = self.system.zip(self.firmware()) else { return };
        let is_reminder = self.chores.is_multiple_of(REMINDER);
        for ((id, interval), count) in STREAMS.into_iter().zip(std::mem::take(&mut self.streamed)) {
            if self.chores == 0
                || (count as f32) < (0.5 / interval).floor()
                || is_reminder && count == 0
            {
                self.send_command(
                    MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL,
                    &[id as f32, 1e6 * interval],
                );
            }
        }
        // PX4 gives no parameter until it has finished starting.
        self.waits += u32::from(self.telemetry.fix.is_some() && self.telemetry.can_arm.is_some());
        self.telemetry.are_limits_read |=
            self.waits > WAIT_FOR_LIMITS || self.telemetry.limits.iter().all(Option::is_some);
        let is_on_ground = self.telemetry.heartbeat.as_ref().is_some_and(|it| !it.is_armed);
        if !self.telemetry.are_limits_read || is_reminder && is_on_ground {
            for name in firmware.limit_parameters().0 {
                self.send(&MavMessage::PARAM_REQUEST_READ(PARAM_REQUEST_READ_DATA {
                    param_index: -1,
                    target_system,
                    target_component: AUTOPILOT_COMPONENT,
                    param_id: name.into(),
                }));
            }
        }
        // It says why it would not arm only twice a minute, unless asked.
        if is_reminder
            && is_on_ground
            && firmware == Firmware::ArduCopter
            && self.telemetry.can_arm == Some(false)
        {
            self.send_command(MavCmd::MAV_CMD_RUN_PREARM_CHECKS, &[]);
        }
        self.chores += 1;
    }

    fn send_command(&mut self, command: MavCmd, parameters: &[f32]) {
        let Some(target_system) = self.system else { return };
        let [param1, param2, param3, param4, param5, param6, param7] =
            std::array::from_fn(|at| parameters.get(at).copied().unwrap_or(0.0));
        self.send(&MavMessage::COMMAND_LONG(COMMAND_LONG_DATA {
            param1,
            param2,
            param3,
            param4,
            param5,
            param6,
            param7,
            command,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            confirmation: 0,
        }));
    }
}
