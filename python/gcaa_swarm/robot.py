"""A ground robot's program, as one class. It keeps the rules of `RobotService`, so that its subclass need not."""

from __future__ import annotations

import abc
import atexit
import json
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, TypeVar

from . import _native
from .errors import Error, InputError

SILENCE = timedelta(seconds=2)
RETRY_SECONDS = 0.5
STARTING_SECONDS = 3
MAX_TEXT = 4096

log = logging.getLogger(__name__)
Self = TypeVar("Self", bound="Robot")


@dataclass(frozen=True)
class Place:
    """A place in the robots' map, in metres."""

    x: float
    y: float
    heading: float | None
    """The way to face there, in radians counter-clockwise from the x axis. None means any."""
    kind: Literal["task", "pickup", "station", "home"]
    name: str
    """The id of the task or the station. It is empty for the robot's home."""
    tolerance: float
    """The robot has arrived only if it is this near."""


@dataclass(frozen=True)
class Plan:
    """The agent's next stops, in order, and the tasks that are open. It is only there to be shown."""

    route: tuple[Place, ...] = ()
    tasks: tuple[Place, ...] = ()


@dataclass(frozen=True, kw_only=True)
class _Command:
    id: int
    _link: _Link = field(repr=False, compare=False)

    @property
    def is_current(self) -> bool:
        """False once it has ended, or another command has replaced it."""
        return self._link.current == self.id

    def done(self, result: str = "") -> None:
        """Says that the robot has arrived, or that the action has succeeded. Any thread may call it."""
        self._link.conclude(self.id, True, result)

    def fail(self, reason: str) -> None:
        """Says that the robot has given up, and why. Any thread may call it."""
        self._link.conclude(self.id, False, reason)


@dataclass(frozen=True, kw_only=True)
class Goal(Place, _Command):
    """A place to go to. Call `done` on arriving there, or `fail`."""


@dataclass(frozen=True, kw_only=True)
class Action(_Command):
    """A task's action, to do where the robot has just arrived. Call `done` at its end, or `fail`."""

    name: str
    task: str
    data: Any
    """The task's `data`, or None."""
    attempt: int


class Robot(abc.ABC):
    """Derive from this, write `go_to`, `stop` and perhaps `act`, and call `report` as the robot runs.

        with MyRobot().connect("127.0.0.1:7500") as robot:
            while True:
                robot.report(x, y, heading, battery=0.8)
                time.sleep(0.1)

    One background thread calls the three methods, one at a time. Each must return at once, and leave the work to the
    robot's own loop. A command replaces the one before it.
    """

    __link: _Link | None = None

    @abc.abstractmethod
    def go_to(self, goal: Goal) -> None:
        """Sets out for the goal."""

    def act(self, action: Action) -> None:
        """Begins a task's action. By default every action fails."""
        action.fail(f"this robot has no action {action.name!r}; write its `act`, or give its agent --on-action")

    @abc.abstractmethod
    def stop(self) -> None:
        """Stops moving and acting. It is also called whenever the agent is found or lost, and on `close`."""

    def connect(self: Self, address: str, tls: str | os.PathLike[str] | None = None) -> Self:
        """Keeps in touch with the agent that has `--robot` at this address. `tls` is that agent's own folder.

        It does not wait. The agent may start later, and may restart. Troubles go to the log `gcaa_swarm.robot`.
        """
        self.close()
        self.__link = _Link(self, address, None if tls is None else Path(tls))
        return self

    def report(
        self, x: float, y: float, heading: float, *, battery: float | None = None, not_ready: str | None = None
    ) -> None:
        """Says where the robot is. Call it at least twice a second: the robot is stopped 2 seconds after the last call.

        `battery` is the share that is left, from 0 to 1. `not_ready` says why the robot must not be given commands.
        """
        pose = float(x), float(y), float(heading)
        if not all(map(math.isfinite, pose)):
            raise InputError(f"x, y and heading must be numbers, not {pose}; call `report_lost` if there is no pose")
        self.__report(pose, battery, not_ready)

    def report_lost(self, reason: str, *, battery: float | None = None) -> None:
        """Call this in place of `report` while the robot does not know where it is."""
        self.__report(None, battery, reason)

    @property
    def plan(self) -> Plan:
        """What the agent last said that it means to do."""
        return self.__link.plan if self.__link else Plan()

    def close(self) -> None:
        """Stops the robot, and leaves its agent."""
        if link := self.__link:
            self.__link = None
            link.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __report(self, pose: tuple[float, float, float] | None, battery: float | None, not_ready: str | None) -> None:
        if battery is not None and not 0 <= battery <= 1:
            raise InputError(f"battery: {battery} is not a share from 0 to 1")
        if not (link := self.__link):
            raise Error("the robot is not connected; call `connect` first")
        link.port.report(pose, battery, None if not_ready is None else _text(not_ready))
        link.reported_at = time.monotonic()
        link.wake.set()


class _Link:
    def __init__(self, robot: Robot, address: str, tls: Path | None) -> None:
        self.robot, self.address = robot, address
        self.port = _native.RobotPort(address, tls)
        self.plan = Plan()
        self.current: int | None = None
        self.reported_at = -math.inf
        self.wake, self.closed, self.lock = threading.Event(), threading.Event(), threading.Lock()
        self.trouble: str | None = None
        self.quiet_until = time.monotonic() + STARTING_SECONDS
        self.thread = threading.Thread(target=self.run, name="gcaa robot", daemon=True)
        self.thread.start()
        atexit.register(self.close)

    def close(self) -> None:
        atexit.unregister(self.close)
        self.closed.set()
        self.wake.set()
        self.port.close()
        if threading.current_thread() is not self.thread:
            self.thread.join()

    def conclude(self, id: int, is_done: bool, text: str) -> None:
        with self.lock:
            if self.current == id:
                self.port.conclude(id, is_done, _text(text))
                self.current = None

    def run(self) -> None:
        while self.wake.wait() and not self.closed.is_set():
            self.wake.clear()
            # A new stream begins with the latest report, which must not be an old one.
            if time.monotonic() - self.reported_at > RETRY_SECONDS:
                continue
            try:
                self.port.open(SILENCE)
                self.follow()
            except Error as error:
                if self.trouble != str(error) and time.monotonic() > self.quiet_until:
                    log.warning("no agent at %s: %s. Still trying", self.address, error)
                    self.trouble = str(error)
            finally:
                self.port.hang_up()
            self.closed.wait(RETRY_SECONDS)

    def follow(self) -> None:
        heard_at, is_in_touch = time.monotonic(), False
        try:
            while text := self.port.receive(SILENCE):
                # This process may have been frozen, or held up by a method. What has queued up meanwhile is stale.
                if time.monotonic() - heard_at > SILENCE.total_seconds():
                    raise Error("this program has not read from it for 2 s; `go_to`, `act` and `stop` must not wait")
                if not is_in_touch:
                    log.info("connected to the agent at %s", self.address)
                    self.quiet_until = 0.0
                heard_at, is_in_touch, self.trouble = time.monotonic(), True, None
                word = json.loads(text)
                if plan := word["plan"]:
                    self.plan = Plan(**{key: tuple(Place(**it) for it in places) for key, places in plan.items()})
                if command := word["command"]:
                    self.obey(command)
        finally:
            if is_in_touch:
                self.stop()
            self.plan = Plan()

    def obey(self, command: dict[str, Any]) -> None:
        with self.lock:
            self.current = id = command["id"]
        if "go_to" in command:
            self.begin(self.robot.go_to, Goal(id=id, _link=self, **command["go_to"]))
        elif "act" in command:
            self.begin(self.robot.act, Action(id=id, _link=self, **command["act"]))
        else:
            self.stop()

    def begin(self, method: Callable[[Any], None], command: _Command) -> None:
        try:
            method(command)
        except Exception as error:
            log.exception("the robot is stopped, because it failed at %s", command)
            command.fail(f"{type(error).__name__}: {error}")
            self.stop()

    def stop(self) -> None:
        with self.lock:
            self.current = None
        try:
            self.robot.stop()
        except Exception:
            log.critical("the robot may still be moving, because its `stop` failed", exc_info=True)


def _text(text: object) -> str:
    return str(text)[:MAX_TEXT].encode(errors="replace").decode()
