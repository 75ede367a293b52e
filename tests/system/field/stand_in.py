"""A multicopter that behaves as ArduCopter or PX4 does towards a companion computer, traps included."""

import math
from collections import deque

import numpy as np
from pymavlink.dialects.v20 import common as mav

# Its GPS puts the sea this far above the ellipsoid, which is not what the geoid model says.
UNDULATION = 47.0
STEP = 0.05
MOTOR_LAG = 0.2
LINK_DELAY = 0.1
NOISE = 0.1
# A setpoint is followed for this many of the vehicle's seconds. After that, the next one is late.
SETPOINT_LIFE = 0.2
# An agent that sends no setpoint for this many of the host's seconds is silent, and not just starved of CPU.
SILENCE = 1.0

MODES = {
    "ardupilot": {"guided": 4, "pilot": 17, "return": 6, "land": 9},
    "px4": {"guided": 6 << 16, "pilot": 3 << 24 | 4 << 16, "return": 5 << 24 | 4 << 16, "land": 6 << 24 | 4 << 16},
}
# Each lists its speed, acceleration, climb, descent and height of return, and then its timeout for setpoints.
PARAMETERS = {
    "ardupilot": {"WPNAV_SPEED": 1000, "WPNAV_ACCEL": 250, "WPNAV_SPEED_UP": 250, "WPNAV_SPEED_DN": 150}
    | {"RTL_ALT": 1500, "GUID_TIMEOUT": 3},
    "px4": {"MPC_XY_VEL_MAX": 12, "MPC_ACC_HOR": 3, "MPC_Z_VEL_MAX_UP": 3, "MPC_Z_VEL_MAX_DN": 1.5}
    | {"RTL_RETURN_ALT": 30, "COM_OF_LOSS_T": 1},
}
ARDUCOPTER_4_7 = {"WP_SPD": 10, "WP_ACC": 2.5, "WP_SPD_UP": 2.5, "WP_SPD_DN": 1.5, "RTL_ALT_M": 15, "GUID_TIMEOUT": 3}
EARTH_RADIUS = {"ardupilot": 6378100, "px4": 6371000}


def capped(vector, most):
    return vector * min(1, most / max(math.hypot(*vector), 1e-9))


def is_setpoint(message):
    return message.get_type() == "SET_POSITION_TARGET_LOCAL_NED" and message.type_mask == 0x0C00


def setpoint_of(message):
    """Its rows are a position, a velocity and an acceleration."""
    fields = ["x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz"]
    return np.array([getattr(message, field) for field in fields]).reshape(3, 3)


def between(first, last, span, age):
    """Returns the setpoint `age` seconds along the cubic that joins two setpoints `span` seconds apart."""
    slope = (last[0] - first[0]) / span
    square = (3 * slope - 2 * first[1] - last[1]) / span
    cube = (first[1] + last[1] - 2 * slope) / span**2
    position = first[0] + first[1] * age + square * age**2 + cube * age**3
    return position, first[1] + 2 * square * age + 3 * cube * age**2, 2 * square + 6 * cube * age


class StandIn:
    """Its vectors are north, east and down from an origin of its own, well away from where it stands."""

    def __init__(self, firmware, system, place, speed):
        self.firmware, self.system, self.speed = firmware, system, speed
        self.random = np.random.default_rng(system)
        self.link = mav.MAVLink(None, system, 1)
        self.pad = self.home = np.array([300.0 * system, -170.0 * system, 3.0])
        self.place = place
        self.position, self.velocity, self.thrust = self.home.copy(), np.zeros(3), np.zeros(3)
        unit = 0.01 if firmware == "ardupilot" else 1
        self.parameters = PARAMETERS[firmware]
        *lengths, self.timeout = self.parameters.values()
        self.max_speed, self.max_acceleration, self.climb, self.descent, self.return_height = unit * np.array(lengths)
        # It believes itself this many metres higher than it is, and reports this horizontal and vertical accuracy.
        self.height_bias, self.accuracy = 0.0, (0.5, 0.7)
        # A receiver that does not know the undulation may give the same height twice.
        self.undulation = UNDULATION
        # ArduCopter counts the charge down from 100% at each boot, whatever the voltage, or sends -1.
        self.charge, self.volts, self.has_battery_failed = 90, 16.4, False
        # A full battery lasts this many seconds in the air.
        self.endurance = math.inf
        # What its camera and its gripper have done.
        self.has_camera, self.payload = True, []
        # Where it has taken photographs by distance, in its local frame.
        self.trigger_distance, self.photographs = 0, []
        self.steps, self.mode, self.armed, self.wanted_offboard = 0, "pilot", False, False
        self.changed_at = 0.0
        self.hold_point, self.setpoint, self.setpoint_at, self.has_taken_off = self.home.copy(), None, -99.0, False
        # ArduCopter sends nothing but heartbeats until it is asked.
        self.intervals = {0: 1.0} | ({1: 1.0, 24: 1.0, 32: 0.5, 33: 0.5} if firmware == "px4" else {})
        # The agent's last setpoint was read at this time, by a clock that never waits.
        self.heard_at = -99.0
        self.inbox, self.setpoints = deque(), deque()
        self.outbox = [b"\n\nInit ArduCopter\n\nFree RAM: 524288\n"] * (firmware == "ardupilot")

    @property
    def time(self):
        return self.steps * STEP

    @property
    def is_in_failsafe(self):
        """ArduCopter says so even if it only warns, and PX4 only while it acts."""
        if self.firmware == "ardupilot":
            return self.has_battery_failed
        return self.armed and self.mode == "return" and (self.has_battery_failed or self.wanted_offboard)

    def fail_battery(self, action=None):
        """The failsafe fires once, so nothing brings back a vehicle that is taken out of it."""
        self.has_battery_failed = True
        if action:
            self.change_mode(action)

    def close(self):
        pass

    def send(self, message):
        if is_setpoint(message):
            # It is scheduled by its own timestamp, so that a busy host adds nothing to the link's delay.
            self.setpoints.append((message.time_boot_ms / 1e3 + LINK_DELAY, message))
            self.heard_at = None
        else:
            self.inbox.append((self.time + LINK_DELAY, message))

    def receive(self, elapsed):
        """Flies on to `elapsed` seconds of the host's clock, unless it must wait for its agent."""
        goal = self.speed * elapsed
        if self.heard_at is None:
            self.heard_at = goal
        while self.time < goal and not self.is_waiting_for_agent(goal):
            self.steps += 1
            while self.setpoints and self.setpoints[0][0] <= self.time:
                self.follow(*self.setpoints.popleft())
            while self.inbox and self.inbox[0][0] <= self.time:
                self.handle(self.inbox.popleft()[1])
            self.fly()
            for number, interval in self.intervals.items():
                if self.steps % max(1, round(interval / STEP)) == 0:
                    self.outbox.append(self.report(number))
        sent, self.outbox = self.outbox, []
        return sent

    def is_waiting_for_agent(self, goal):
        """A busy host delays setpoints, which would be a tracking error if the vehicle flew on without them.

        The clock catches up afterwards, since the agent extrapolates it and the whole fleet shares it.
        """
        is_late = self.mode == "guided" and self.time > self.heard_at + SETPOINT_LIFE
        return is_late and goal < self.heard_at + SILENCE * self.speed

    def on_globe(self, position):
        degree = math.radians(EARTH_RADIUS[self.firmware])
        (lat, lon, alt), (north, east, down) = self.place, position - self.pad
        return lat + north / degree, lon + east / degree / math.cos(math.radians(lat)), alt - down + self.height_bias

    def report(self, number):
        if number == 0:
            kind = mav.MAV_AUTOPILOT_PX4 if self.firmware == "px4" else mav.MAV_AUTOPILOT_ARDUPILOTMEGA
            status = mav.MAV_STATE_CRITICAL if self.is_in_failsafe else mav.MAV_STATE_ACTIVE
            return self.link.heartbeat_encode(2, kind, 1 + 128 * self.armed, MODES[self.firmware][self.mode], status)
        if number == 1:
            enabled = mav.MAV_SYS_STATUS_PREARM_CHECK * (self.firmware == "ardupilot")
            healthy = mav.MAV_SYS_STATUS_PREARM_CHECK * (self.firmware == "ardupilot" or self.mode == "pilot")
            enabled |= mav.MAV_SYS_STATUS_SENSOR_BATTERY
            healthy |= mav.MAV_SYS_STATUS_SENSOR_BATTERY * (not self.has_battery_failed)
            battery = round(1e3 * self.volts), -1, math.ceil(self.charge)
            return self.link.sys_status_encode(enabled, enabled, healthy, 0, *battery, 0, 0, 0, 0, 0, 0)
        position, velocity = (it + self.random.normal(0, NOISE, 3) for it in (self.position, self.velocity))
        uptime, (lat, lon, alt) = round(1e3 * self.time), self.on_globe(position)
        place = round(1e7 * lat), round(1e7 * lon), round(1e3 * alt)
        if number == 24:
            extensions = (round(1e3 * it) for it in (alt + self.undulation, *self.accuracy))
            return self.link.gps_raw_int_encode(uptime, 3, *place, 90, 90, 0, 0, 12, *extensions)
        if number == 32:
            return self.link.local_position_ned_encode(uptime, *position, *velocity)
        return self.link.global_position_int_encode(uptime, *place, 0, *(round(100 * it) for it in velocity), 0)

    def handle(self, message):
        if getattr(message, "target_system", None) != self.system:
            return
        if message.get_type() == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            value = self.parameters[message.param_id]
            self.outbox.append(
                self.link.param_value_encode(message.param_id.encode(), value, mav.MAV_PARAM_TYPE_REAL32, 4, 0)
            )
        elif message.get_type() == "COMMAND_LONG":
            result = mav.MAV_RESULT_ACCEPTED if self.carry_out(message) else mav.MAV_RESULT_FAILED
            self.outbox.append(
                self.link.command_ack_encode(message.command, result, 0, 0, 0, message.get_srcComponent())
            )

    def follow(self, due, message):
        if message.target_system == self.system:
            self.setpoint, self.setpoint_at = setpoint_of(message), due
            if self.wanted_offboard:
                self.change_mode("guided")

    def carry_out(self, command):
        is_px4 = self.firmware == "px4"
        match command.command:
            case mav.MAV_CMD_SET_MESSAGE_INTERVAL if command.param1 in (1, 24, 32, 33):
                self.intervals[int(command.param1)] = command.param2 / 1e6
            case mav.MAV_CMD_DO_SET_MODE:
                number = int(command.param2) << 16 | int(command.param3) << 24 if is_px4 else command.param2
                mode = next(name for name, known in MODES[self.firmware].items() if known == number)
                if is_px4 and mode == "guided" and self.time > self.setpoint_at + 0.5 * self.speed:
                    return False
                self.change_mode(mode)
            case mav.MAV_CMD_COMPONENT_ARM_DISARM if self.mode in ("guided", "pilot"):
                self.armed, self.has_taken_off = True, is_px4
                self.home = self.position.copy()
            case mav.MAV_CMD_NAV_TAKEOFF if self.armed and self.mode == "guided" and not self.has_taken_off:
                self.hold_point, self.has_taken_off = self.position - [0, 0, command.param7], True
            case mav.MAV_CMD_DO_DIGICAM_CONTROL if self.has_camera and command.param5 == 1:
                self.payload.append("photo")
            case mav.MAV_CMD_DO_SET_CAM_TRIGG_DIST if self.has_camera:
                self.trigger_distance = command.param1
                self.photographs += [self.position.copy()] * (command.param3 == 1)
            case mav.MAV_CMD_DO_GRIPPER:
                self.payload.append("grab" if command.param2 == mav.GRIPPER_ACTION_GRAB else "release")
            case mav.MAV_CMD_NAV_LAND:
                self.change_mode("land")
            case mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                self.change_mode("return")
            case _:
                return False
        return True

    def change_mode(self, mode):
        self.mode, self.wanted_offboard, self.changed_at = mode, False, self.time
        self.hold_point = self.position + self.velocity * np.linalg.norm(self.velocity) / (2 * self.max_acceleration)

    def target(self):
        """Returns a position, a velocity and an acceleration."""
        age = self.time - self.setpoint_at
        silence = age / self.speed
        if self.mode == "guided" and silence < SILENCE:
            self.hold_point = self.setpoint[0]
            if age > SETPOINT_LIFE and self.setpoints:
                due, message = self.setpoints[0]
                return between(self.setpoint, setpoint_of(message), due - self.setpoint_at, age)
            age = min(age, self.heard_at + SETPOINT_LIFE - self.setpoint_at)
            return self.setpoint[0] + self.setpoint[1] * age, *self.setpoint[1:]
        if self.mode == "guided" and self.firmware == "ardupilot" and self.setpoint_at > self.changed_at:
            # It keeps the last velocity until its timeout.
            self.hold_point = self.setpoint[0] + self.setpoint[1] * self.timeout
        if self.mode == "guided" and self.firmware == "px4" and silence > 4:
            self.change_mode("return")
            self.wanted_offboard = True
        if self.mode == "return":
            # It flies straight, whatever lies between.
            self.hold_point = np.array([*self.home[:2], min(self.hold_point[2], self.home[2] - self.return_height)])
        if self.mode == "land" or (self.mode == "return" and np.linalg.norm((self.position - self.home)[:2]) < 1):
            self.hold_point = np.array([*self.hold_point[:2], self.position[2] + 1.5])
        return self.hold_point, np.zeros(3), np.zeros(3)

    def fly(self):
        if not (self.armed and self.has_taken_off):
            return
        self.charge -= 100 * STEP / self.endurance
        position, velocity, acceleration = self.target()
        error = position - self.position
        wanted = velocity + capped(error, math.sqrt(self.max_acceleration * math.hypot(*error)))
        wanted = np.array([*capped(wanted[:2], self.max_speed), min(max(wanted[2], -self.climb), self.descent)])
        push = capped(acceleration + 2 * (wanted - self.velocity), 1.5 * self.max_acceleration)
        self.thrust += (push - self.thrust) * STEP / MOTOR_LAG
        self.velocity += (self.thrust - 0.05 * self.velocity) * STEP
        self.position += self.velocity * STEP
        if self.trigger_distance and np.linalg.norm(self.position - self.photographs[-1]) >= self.trigger_distance:
            self.photographs.append(self.position.copy())
        if self.position[2] >= self.home[2] and self.velocity[2] > 0:
            self.position[2], self.velocity = self.home[2], np.zeros(3)
            self.armed = self.mode not in ("land", "return")
