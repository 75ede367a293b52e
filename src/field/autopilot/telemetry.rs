//! Reads an autopilot's messages into the telemetry.

use gcaa_core::HostTime;
use gcaa_core::error::printable;
use gcaa_core::mission::{Geodetic, State};
use mavlink::dialects::common::{
    COMMAND_ACK_DATA, GLOBAL_POSITION_INT_DATA, GPS_RAW_INT_DATA, GpsFixType, HEARTBEAT_DATA,
    LOCAL_POSITION_NED_DATA, MavModeFlag, MavResult, MavSeverity, MavSysStatusSensor,
    PARAM_VALUE_DATA, STATUSTEXT_DATA, SYS_STATUS_DATA,
};
use mavlink::{MAVLinkV2MessageRaw as Frame, MavlinkVersion, MessageData};

use super::frame::from_ned;
use super::{Autopilot, Firmware};
use crate::vehicle::{Accuracy, Fix, Heartbeat};

/// A heartbeat as bare numbers. The `mavlink` crate refuses a whole heartbeat for one value that it does
/// not know, and a change of mode must never be missed.
pub(super) struct RawHeartbeat {
    mode: u32,
    airframe: u8,
    pub autopilot: u8,
    flags: u8,
    status: u8,
}

impl RawHeartbeat {
    pub fn of(frame: &Frame) -> Option<Self> {
        // MAVLink 2 leaves out the zeros at the end.
        let byte = |at: usize| frame.payload().get(at).copied().unwrap_or(0);
        let mode = u32::from_le_bytes([0, 1, 2, 3].map(byte));
        (frame.message_id() == HEARTBEAT_DATA::ID).then(|| Self {
            mode,
            airframe: byte(4),
            autopilot: byte(5),
            flags: byte(6),
            status: byte(7),
        })
    }
}

fn read<M: MessageData>(frame: &Frame) -> Option<M> {
    (frame.message_id() == M::ID).then(|| M::deser(MavlinkVersion::V2, frame.payload()).ok())?
}

impl Autopilot {
    /// Takes a frame that is known to be the autopilot's.
    pub(super) fn read(&mut self, frame: &Frame, now: HostTime) {
        if let Some(RawHeartbeat { mode, airframe, autopilot, flags, status }) =
            RawHeartbeat::of(frame)
        {
            self.firmware = Firmware::of(autopilot, airframe);
            self.telemetry.heartbeat = Some(Heartbeat {
                received_at: now,
                mode: self.firmware.map(|it| it.mode(mode)),
                is_armed: flags & MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED.bits() != 0,
                needs_setpoints_first: self.firmware == Some(Firmware::Px4),
                failsafe: self.firmware.and_then(|it| it.failsafe(status)),
            });
            self.apply_parameters();
        } else if let Some(global) = read(frame) {
            self.read_global(&global, now);
        } else if let Some(LOCAL_POSITION_NED_DATA { time_boot_ms, x, y, z, vx, vy, vz }) =
            read(frame)
        {
            let time = self.telemetry.clock.observe(f64::from(time_boot_ms) / 1e3, now);
            self.frame.note_local(time, [x, y, z], [vx, vy, vz]);
        } else if let Some(gps) = read(frame) {
            self.read_gps(&gps);
        } else if let Some(status) = read(frame) {
            self.read_status(&status);
        } else if let Some(parameter) = read(frame) {
            self.read_parameter(&parameter);
        } else if let Some(COMMAND_ACK_DATA { command, result, target_component, .. }) = read(frame)
        {
            let is_own = [0, super::OWN_COMPONENT].contains(&target_component);
            if is_own {
                self.read_payload_ack(command, result, now);
            }
            if is_own && Some(command) == self.last_command {
                self.telemetry.is_accepted = matches!(
                    result,
                    MavResult::MAV_RESULT_ACCEPTED | MavResult::MAV_RESULT_IN_PROGRESS
                );
            }
        } else if let Some(STATUSTEXT_DATA { severity, text, chunk_seq: 0, .. }) = read(frame)
            && severity as u8 <= MavSeverity::MAV_SEVERITY_WARNING as u8
            && let Ok(text) = text.to_str()
        {
            self.telemetry.warning = Some((now, printable(text.trim())));
        }
    }

    fn read_gps(&mut self, gps: &GPS_RAW_INT_DATA) {
        // A fix from before the GPS was heard has its height by the geoid, which may not be how the next will.
        if !self.telemetry.has_gps && self.is_disarmed() {
            self.telemetry.fix = None;
        }
        self.telemetry.has_gps = gps.fix_type as u8 >= GpsFixType::GPS_FIX_TYPE_3D_FIX as u8;
        if !self.telemetry.has_gps {
            return;
        }
        self.frame.note_heights(f64::from(gps.alt) / 1e3, f64::from(gps.alt_ellipsoid) / 1e3);
        let [horizontal, vertical] = [gps.h_acc, gps.v_acc]
            .map(|error| if error == u32::MAX { 0.0 } else { f64::from(error) / 1e3 });
        self.telemetry.accuracy = Accuracy { horizontal, vertical };
    }

    fn read_global(&mut self, global: &GLOBAL_POSITION_INT_DATA, now: HostTime) {
        let uptime = f64::from(global.time_boot_ms) / 1e3;
        self.identity.note_uptime(uptime, now);
        let time = self.telemetry.clock.observe(uptime, now);
        let place = Geodetic {
            lat: f64::from(global.lat) / 1e7,
            lon: f64::from(global.lon) / 1e7,
            alt: f64::from(global.alt) / 1e3,
        };
        // A repeated message must not make the fix look fresh.
        let is_new = self.telemetry.fix.is_none_or(|last| time > last.measured_at);
        if !is_new || (global.lat, global.lon) == (0, 0) || place.lat.abs() > 90.0 {
            return;
        }

        if let Some(position) = self.frame.note_global(time, place, self.is_disarmed()) {
            let velocity = from_ned([global.vx, global.vy, global.vz].map(f32::from)) / 100.0;
            self.telemetry.fix = Some(Fix {
                received_at: now,
                measured_at: time,
                state: State { position, velocity },
            });
        }
    }

    fn read_status(&mut self, status: &SYS_STATUS_DATA) {
        let check = MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK;
        // ArduPilot's checks can be turned off. PX4 never says that its own are on.
        let is_off = self.firmware == Some(Firmware::ArduCopter)
            && !status.onboard_control_sensors_enabled.contains(check);
        self.telemetry.can_arm =
            Some(is_off || status.onboard_control_sensors_health.contains(check));
        self.telemetry.battery = (0..=100)
            .contains(&status.battery_remaining)
            .then(|| f64::from(status.battery_remaining) / 100.0);
        let battery = MavSysStatusSensor::MAV_SYS_STATUS_SENSOR_BATTERY;
        self.telemetry.is_battery_unhealthy =
            status.onboard_control_sensors_enabled.contains(battery)
                && !status.onboard_control_sensors_health.contains(battery);
        self.volts = (1..u16::MAX)
            .contains(&status.voltage_battery)
            .then(|| f64::from(status.voltage_battery) / 1e3);
    }

    fn read_parameter(&mut self, parameter: &PARAM_VALUE_DATA) {
        if let (Some(firmware), Ok(name)) = (self.firmware, parameter.param_id.to_str()) {
            self.parameters.note(firmware, name, parameter.param_value);
            self.apply_parameters();
        }
    }

    fn apply_parameters(&mut self) {
        if let Some(firmware) = self.firmware {
            self.telemetry.limits = self.parameters.limits();
            self.telemetry.fallback = self.parameters.fallback(firmware);
        }
    }
}
