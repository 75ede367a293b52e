//! What an autopilot is asked to do, and to report.

use gcaa_core::HostTime;
use mavlink::MessageData;
use mavlink::dialects::common::{
    COMMAND_LONG_DATA, GLOBAL_POSITION_INT_DATA, GPS_RAW_INT_DATA, HEARTBEAT_DATA,
    LOCAL_POSITION_NED_DATA, MavAutopilot, MavCmd, MavFrame, MavMessage, MavModeFlag, MavState,
    MavType, PARAM_REQUEST_READ_DATA, PositionTargetTypemask, SET_POSITION_TARGET_LOCAL_NED_DATA,
    SYS_STATUS_DATA,
};

use super::frame::to_ned;
use super::{AUTOPILOT_COMPONENT, Autopilot, Firmware};
use crate::vehicle::{Command, Setpoint};

/// The autopilot must send these messages, each at its interval in seconds.
pub(super) const STREAMS: [(u32, f32); 4] = [
    (GLOBAL_POSITION_INT_DATA::ID, 0.1),
    (LOCAL_POSITION_NED_DATA::ID, 0.1),
    (SYS_STATUS_DATA::ID, 0.5),
    (GPS_RAW_INT_DATA::ID, 1.0),
];

/// Everything is asked for again after this many polls.
const REMINDER: u32 = 5;

/// The limits are waited for during this many polls.
const WAIT_FOR_LIMITS: u32 = 5;

impl Autopilot {
    pub(super) fn request(&mut self, command: Command) {
        let Some(firmware) = self.firmware else { return };
        let unset = firmware.unset();
        let custom = MavModeFlag::MAV_MODE_FLAG_CUSTOM_MODE_ENABLED.bits().into();
        let (command, parameters) = match command {
            Command::EnterGuided => {
                (MavCmd::MAV_CMD_DO_SET_MODE, &[custom, firmware.guided_mode()][..])
            }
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
        self.last_command = Some(command);
        self.telemetry.is_accepted = false;
        self.send_command(command, parameters);
    }

    pub(super) fn send_setpoint(
        &mut self,
        Setpoint { state, acceleration }: Setpoint,
        now: HostTime,
    ) {
        let Some((target_system, [x, y, z])) =
            self.identity.system.zip(self.frame.localize(state.position))
        else {
            return;
        };
        let [vx, vy, vz] = to_ned(state.velocity);
        let [afx, afy, afz] = to_ned(acceleration);
        self.send(&MavMessage::SET_POSITION_TARGET_LOCAL_NED(SET_POSITION_TARGET_LOCAL_NED_DATA {
            time_boot_ms: (1e3 * self.telemetry.clock.uptime(now).unwrap_or(0.0)) as u32,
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
    pub(super) fn poll(&mut self) {
        self.send(&MavMessage::HEARTBEAT(HEARTBEAT_DATA {
            custom_mode: 0,
            mavtype: MavType::MAV_TYPE_ONBOARD_CONTROLLER,
            autopilot: MavAutopilot::MAV_AUTOPILOT_INVALID,
            base_mode: MavModeFlag::empty(),
            system_status: MavState::MAV_STATE_ACTIVE,
            mavlink_version: 3,
        }));
        let Some((target_system, firmware)) = self.identity.system.zip(self.firmware) else {
            return;
        };
        let is_reminder = self.polls.is_multiple_of(REMINDER);
        for ((id, interval), count) in
            STREAMS.into_iter().zip(std::mem::take(&mut self.stream_counts))
        {
            if self.polls == 0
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
        self.polls_with_fix +=
            u32::from(self.telemetry.fix.is_some() && self.telemetry.can_arm.is_some());
        self.telemetry.are_limits_read |=
            self.polls_with_fix > WAIT_FOR_LIMITS || self.telemetry.limits.are_complete();
        let is_on_ground = self.is_disarmed();
        // On the ground a parameter may have been changed, and early on an answer may have been lost.
        let is_rereading = is_reminder && is_on_ground;
        if is_rereading || self.polls_with_fix <= WAIT_FOR_LIMITS {
            for name in self.parameters.to_ask_for(firmware, is_rereading) {
                self.send(&MavMessage::PARAM_REQUEST_READ(PARAM_REQUEST_READ_DATA {
                    param_index: -1,
                    target_system,
                    target_component: AUTOPILOT_COMPONENT,
                    param_id: name.into(),
                }));
            }
        }
        // ArduCopter says why it would not arm only twice a minute, unless asked.
        if is_reminder
            && is_on_ground
            && firmware == Firmware::ArduCopter
            && self.telemetry.can_arm == Some(false)
        {
            self.send_command(MavCmd::MAV_CMD_RUN_PREARM_CHECKS, &[]);
        }
        self.polls += 1;
    }

    pub(super) fn send_command(&mut self, command: MavCmd, parameters: &[f32]) {
        let Some(target_system) = self.identity.system else { return };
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
