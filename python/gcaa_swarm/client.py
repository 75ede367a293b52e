"""A client of a live world."""

from __future__ import annotations

import json
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from . import _json, _native
from .errors import Error, InputError, MissionWarning, Unreachable
from .keys import AgentKeys, AnyPath, SurveyKeys, Task, TaskKeys, Zone, ZoneKeys
from .records import Attempt, Reason, SurveyResult, TaskResult, record, task_result
from .result import Result
from .scenario import Scenario, entries

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

T = TypeVar("T")

RETRY_SECONDS = 0.25
LONGEST_WAIT = 1e8


@dataclass(frozen=True)
class Event:
    """Something that has happened to a task. Events are numbered from 1, with no gaps."""

    sequence: int
    mission: int
    """A random number that names this run of the mission."""
    time: float
    kind: Literal[
        "added", "opened", "edited", "retried", "collected", "attempted", "completed", "failed", "expired", "cancelled"
    ]
    task: str
    data: Any = None
    attempt: Attempt | None = None
    reason: Reason | None = None


@dataclass(frozen=True)
class Answer:
    """What one vehicle has made of an order. One that is pending stands, and `status` will show its answer."""

    id: str
    state: Literal["pending", "obeyed", "refused"]
    refusal: str | None


def connect(address: str | None = None, *, tls: AnyPath | None = None, wait: float = 5, patience: float = 60) -> Client:
    """Connects to a live world, such as one that `gcaa run` or `gcaa-world` serves.

    The address defaults to GCAA_WORLD or 127.0.0.1:7400. `tls` is a viewer's or an operator's certificate folder, and
    defaults to GCAA_TLS. It raises `Unreachable` if the world does not answer within `wait` seconds. A world that is
    lost later is waited for `patience` seconds.
    """
    client = Client(address or os.environ.get("GCAA_WORLD") or "127.0.0.1:7400", tls or os.environ.get("GCAA_TLS"))
    client._patience = _seconds("wait", wait)
    client.status()
    client._patience = _seconds("patience", patience)
    return client


class Client:
    """Reads and changes a running mission. Get one from `connect` or `launch`. Threads may share it.

    Changes take the keys of a scenario file. A call that loses the world is made again when the world is back, which is
    harmless. Only `order` and `retry_task` are not, and raise `Unreachable` at once. A refusal raises `InputError`.
    """

    def __init__(self, address: str, tls: AnyPath | None = None) -> None:
        self.address = address
        self._native = _native.Client(address, Path(tls) if tls else None)
        self._patience = 0.0

    def close(self) -> None:
        """Ends its streams, in every thread."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} at {self.address}>"

    def status(self) -> Result:
        """The allocation now."""
        return Result(self._call(self._native.status))

    def scenario(self) -> Scenario:
        """The scenario that the world was started with."""
        return Scenario._of(self._call(self._native.scenario))

    def tasks(self) -> list[TaskResult]:
        """Every task, with its status. An open-ended world lists only the last 1,000 that are over."""
        return [task_result(keys) for keys in json.loads(self._call(self._native.tasks))]

    def surveys(self) -> list[SurveyResult]:
        """Every survey, with the share that is covered."""
        return [record(SurveyResult, keys) for keys in json.loads(self._call(self._native.surveys))]

    def zones(self) -> list[Zone]:
        """The zones, as a scenario has them."""
        return list(json.loads(self._call(self._native.zones)))

    def watch(self, min_interval: float = 0.1) -> Iterator[Result]:
        """Yields the allocation as it changes, at most once in `min_interval` seconds, until the mission is over.

        It may skip a state. Set the interval no shorter than your loop takes, or you fall behind.
        """
        while True:
            stream = self._call(self._native.watch, min_interval)
            try:
                while (text := stream.next()) is not None:
                    yield (result := Result(text))
                    if result.phase == "finished":
                        return
            except Unreachable as error:
                if not self._patience:
                    raise self._explained(error) from None
            if self._native.is_closed():
                return
            time.sleep(RETRY_SECONDS)

    def wait(self) -> Result:
        """Waits for the end of the mission, and returns its result. An open-ended one has none."""
        for result in self.watch():
            if result.phase == "finished":
                return result
        raise Error("the client is closed")

    def events(self, after: int | Event = 0, *, mission: int | None = None) -> Iterator[Event]:
        """Yields every event of the tasks after the one given, once and in order, until the mission is over.

        If the world is lost and comes back, it goes on where it was. To go on after your own program restarts, store
        the `sequence` and the `mission` of the last event that you handled, and pass them here. A world that is flying
        another mission then raises `InputError`.
        """
        if isinstance(after, Event):
            mission = after.mission
            after = after.sequence
        if after < 0:
            raise InputError(f"after: {after} is negative; 0 asks for every event")
        stream = self._native.events(after, mission, timedelta(seconds=self._patience))
        while True:
            try:
                if (text := stream.next()) is None:
                    return
            except Unreachable as error:
                raise self._explained(error) from None
            keys, mission = json.loads(text)
            parts = {"attempt": Attempt, "reason": Reason}
            yield record(Event, keys, mission=mission, **{k: record(parts[k], keys[k]) for k in parts if k in keys})

    def add_task(self, id: str, **keys: Unpack[TaskKeys]) -> None:
        """Adds a task. Adding the same task again changes nothing."""
        self._call(self._native.add_tasks, _json.dumps([{"id": id, **keys}], "tasks"))

    def add_tasks(self, tasks: Iterable[Task]) -> list[str]:
        """Adds all of the tasks or none, and returns the ids of those that were new."""
        listed = entries("tasks", tasks)
        return self._call(self._native.add_tasks, _json.dumps(listed, "tasks")) if listed else []

    def edit_task(self, id: str, *, clear: Iterable[str] = (), **keys: Unpack[TaskKeys]) -> bool:
        """Changes a task that is not over, and returns whether it differs. The keys to `clear` get their defaults."""
        return self._call(self._native.edit_task, *_changes(id, clear, keys))

    def retry_task(self, id: str, *, clear: Iterable[str] = (), **keys: Unpack[TaskKeys]) -> list[str]:
        """Opens a task that is over again, with those that failed because of it, and returns their ids."""
        return self._native.retry_task(*_changes(id, clear, keys))

    def cancel_task(self, id: str) -> bool:
        """Calls a task off, and frees its agents. Returns False if it was already cancelled."""
        return self._call(self._native.cancel_task, id)

    def add_survey(self, id: str, **keys: Unpack[SurveyKeys]) -> SurveyResult:
        """Adds an area to cover or a line to follow. To change a survey, cancel it and add it again."""
        return record(SurveyResult, json.loads(self._call(self._native.add_survey, _json.dumps({"id": id, **keys}))))

    def cancel_survey(self, id: str) -> bool:
        """Calls off what is left of a survey. Returns False if it was already cancelled."""
        return self._call(self._native.cancel_survey, id)

    def add_zone(self, id: str, **keys: Unpack[ZoneKeys]) -> None:
        """Adds a zone. To change one, add the new one under another id and then remove the old."""
        self._call(self._native.add_zones, _json.dumps([{"id": id, **keys}], "zones"))

    def add_zones(self, zones: Iterable[Zone]) -> list[str]:
        """Adds all of the zones or none, and returns the ids of those that were new. A `path` names a file of zones."""
        return self._call(self._native.add_zones, _json.dumps(entries("zones", zones), "zones"))

    def remove_zone(self, id: str) -> bool:
        """Lifts a zone. Returns False if it was already removed."""
        return self._call(self._native.remove_zone, id)

    def add_agent(self, id: str, **keys: Unpack[AgentKeys]) -> None:
        """Adds an agent. Under `launch` and `gcaa run` its daemon is started for you, and elsewhere you start it."""
        self._call(self._native.add_agent, _json.dumps({"id": id, **keys}))

    def remove_agent(self, id: str) -> bool:
        """Takes an agent out of the mission, and frees its tasks. Returns False if it was already removed."""
        return self._call(self._native.remove_agent, id)

    def order(
        self,
        kind: Literal["launch", "hold", "resume", "return", "land", "withdraw"],
        agents: Iterable[str] | None = None,
        *,
        wait: float = 10,
    ) -> list[Answer]:
        """Gives an order to these agents, or by default to all, and waits `wait` seconds for their answers."""
        ids = [] if agents is None else _names(agents)
        if agents is not None and not ids:
            return []
        answers = json.loads(self._native.order(json.dumps(kind), ids, timedelta(seconds=_seconds("wait", wait))))
        return [record(Answer, answer["order"], id=answer["id"]) for answer in answers]

    def set_range(self, range: float | None) -> None:
        """Changes a simulated world's radio range. None is unlimited."""
        self._call(self._native.set_range, None if range == math.inf else range)

    def set_paused(self, paused: bool) -> None:
        """Stops or restarts a simulated world's clock."""
        self._call(self._native.set_paused, paused)

    def _explained(self, error: Unreachable) -> Unreachable:
        return error

    def _call(self, call: Callable[..., T], *arguments: Any) -> T:
        deadline = time.monotonic() + self._patience
        while True:
            try:
                return call(*arguments)
            except Unreachable as error:
                if time.monotonic() >= deadline:
                    raise self._explained(error) from None
            finally:
                for warning in self._native.take_warnings():
                    warnings.warn(warning, MissionWarning, stacklevel=3)
            time.sleep(RETRY_SECONDS)


def _seconds(key: str, seconds: float) -> float:
    if not seconds >= 0:
        raise InputError(f"{key}: give a number of seconds, 0 or more")
    return min(seconds, LONGEST_WAIT)


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _changes(id: str, clear: Iterable[str], keys: TaskKeys) -> tuple[str, list[str]]:
    """A key that is given as None is cleared, since it would otherwise be ignored."""
    cleared = [key for key, value in keys.items() if value is None]
    return _json.dumps({"id": id, **keys}), _names(clear) + cleared
