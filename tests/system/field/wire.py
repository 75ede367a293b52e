"""The wire between an agent and its autopilot. A test watches both through it, plays the pilot, and tampers."""

import contextlib
import os
import select
import socket
import threading
import time
import tty
from collections import deque

from pymavlink.dialects.v20 import common as mav
from stand_in import MODES, is_setpoint, setpoint_of


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Port:
    """The autopilot's end of one of the four kinds of link. `url` is the agent's end."""

    def __init__(self, kind):
        self.kind, self.remote, self.stream = kind, None, None
        if kind == "serial":
            self.stream, self.device = os.openpty()
            tty.setraw(self.device)
            os.set_blocking(self.stream, False)
            self.url = f"serial://{os.ttyname(self.device)}:921600"
            return
        self.socket = socket.socket(type=socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        if kind == "tcp":
            self.socket.listen()
        if kind == "udpin":
            self.remote = ("127.0.0.1", free_udp_port())
        self.url = "{}://{}:{}".format(kind, *(self.remote or self.socket.getsockname()))

    def read(self):
        with contextlib.suppress(OSError):
            if self.kind == "tcp" and select.select([self.socket], [], [], 0)[0]:
                self.connection = self.socket.accept()[0]
                self.connection.setblocking(False)
                self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                self.stream = self.connection.fileno()
            if self.kind.startswith("udp"):
                chunk, self.remote = self.socket.recvfrom(65536)
                return chunk
            return self.stream and os.read(self.stream, 65536)

    def write(self, chunk):
        with contextlib.suppress(OSError):
            if self.stream:
                os.write(self.stream, chunk)
            elif self.remote:
                self.socket.sendto(chunk, self.remote)


class Wire(threading.Thread):
    def __init__(self, autopilot, kind, key=None):
        super().__init__(daemon=True)
        self.autopilot, self.port, self.is_open = autopilot, Port(kind), True
        self.parser, self.writer = mav.MAVLink(None), mav.MAVLink(None, autopilot.system, 1)
        self.parser.robust_parsing = True
        self.parser.signing.secret_key = self.writer.signing.secret_key = key
        self.writer.signing.sign_outgoing = key is not None
        # By this timestamp, the clock of the agent's host is years ahead.
        self.writer.signing.timestamp = 10**12
        # Each takes a message, and may change it. Returning False drops it.
        self.to_agent = self.to_autopilot = lambda _: None
        self.latest, self.track, self.from_agent, self.actions = {}, [], [], deque()
        self.neighbours = []
        self.start()

    def share_radio_with(self, other):
        """ArduPilot forwards what it hears of other vehicles to every port, and routes commands back to them."""
        self.neighbours.append(other)
        other.neighbours.append(self)

    def close(self):
        self.is_open = False
        self.join()
        self.autopilot.close()

    def run(self):
        began = time.monotonic()
        while self.is_open:
            for _ in range(len(self.actions)):
                self.actions.popleft()()
            while chunk := self.port.read():
                for message in self.parser.parse_buffer(chunk) or []:
                    self.pass_down(message)
            messages = self.autopilot.receive(time.monotonic() - began)
            newest = {it.get_type(): it for it in messages if not isinstance(it, bytes)}
            for message in messages:
                self.pass_up(message, newest)
            time.sleep(0.01)

    def pass_down(self, message):
        if message.get_type() != "BAD_DATA":
            self.from_agent.append(message)
            if self.to_autopilot(message) is not False:
                self.autopilot.send(message)
            for other in self.neighbours:
                if getattr(message, "target_system", None) == other.autopilot.system:
                    other.actions.append(lambda other=other: other.autopilot.send(message))

    def pass_up(self, message, newest):
        if isinstance(message, bytes):
            return self.port.write(message)
        kind = message.get_type()
        self.latest[kind] = message
        if kind == "GLOBAL_POSITION_INT" and message.lat:
            self.track.append((message.lat / 1e7, message.lon / 1e7, message.alt / 1e3))
        # The agent sets its clock by these, so a backlog of them would tell it that the vehicle's time runs slow.
        is_superseded = kind in ("GLOBAL_POSITION_INT", "LOCAL_POSITION_NED") and message is not newest[kind]
        for other in self.neighbours if not is_superseded else ():
            other.inject(message.pack(self.writer))
        if not is_superseded and self.to_agent(message) is not False:
            self.port.write(message.pack(self.writer))

    @property
    def is_armed(self):
        return bool(self.latest["HEARTBEAT"].base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def mode(self):
        number = self.latest["HEARTBEAT"].custom_mode
        return next((name for name, known in MODES[self.autopilot.firmware].items() if known == number), number)

    def drain(self):
        """Waits until all that the agent has sent so far has been read."""
        # Actions run before each read, so a whole read lies between the two.
        for _ in range(2):
            done = threading.Event()
            self.actions.append(done.set)
            assert done.wait(60), "the wire's thread has stopped"

    def commands(self, command):
        self.drain()
        return sum(it.get_type() == "COMMAND_LONG" and it.command == command for it in list(self.from_agent))

    def setpoints(self):
        self.drain()
        return sum(it.get_type() == "SET_POSITION_TARGET_LOCAL_NED" for it in list(self.from_agent))

    def last_setpoint(self):
        self.drain()
        return setpoint_of(next(it for it in reversed(list(self.from_agent)) if is_setpoint(it)))

    def switch_to(self, mode):
        """Acts as the pilot. ArduCopter's LOITER would sink with no throttle stick, so its pilot chooses BRAKE."""
        number, station = MODES[self.autopilot.firmware][mode], mav.MAVLink(None, 255, 190)
        main, sub = (number >> 16 & 255, number >> 24) if self.autopilot.firmware == "px4" else (number, 0)
        message = station.command_long_encode(
            self.autopilot.system, 1, mav.MAV_CMD_DO_SET_MODE, 0, 1, main, sub, 0, 0, 0, 0
        )
        message.pack(station)
        self.actions.append(lambda: self.autopilot.send(message))

    def inject(self, chunk):
        self.actions.append(lambda: self.port.write(chunk))
