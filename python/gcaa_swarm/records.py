"""The parts of a result. Their fields are keys of the commands' JSON, and `Result.to_dict` has the rest."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from _typeshed import DataclassInstance
    from numpy.typing import NDArray

Xyz: TypeAlias = tuple[float, float, float]


@dataclass(frozen=True)
class Stop:
    """A stop of a route, made or planned. `start` and `end` are those of its work, and the rest is as on leaving."""

    kind: Literal["task", "pickup", "station", "pass"]
    start: float
    end: float
    task: str | None = None
    station: str | None = None
    survey: str | None = None
    from_: Xyz | None = None
    to: Xyz | None = None
    battery: float | None = None
    load: float | None = None
    failed: bool = False

    def __repr__(self) -> str:
        return f"<{self.kind} {self.task or self.station or self.survey!r}, {self.start:.4g} to {self.end:.4g} s>"


@dataclass(frozen=True)
class AgentResult:
    """One agent's part. `task` is the one that it holds, or else the last that it did."""

    id: str
    task: str | None
    status: str
    bid: float
    route: list[Stop]
    position: Xyz | None = None
    velocity: Xyz | None = None
    lat: float | None = None
    lon: float | None = None
    alt: float | None = None
    distance: float | None = None
    battery: float | None = None
    load: float | None = None
    vehicle: dict[str, Any] | None = None
    """What a real vehicle last reported, with the keys of `vehicle` in `gcaa status --json`."""
    path: NDArray[np.float64] = field(kw_only=True, repr=False, compare=False)
    """Its x, y and z at each of `Result.times`. It is empty unless the mission was simulated."""


@dataclass(frozen=True)
class Attempt:
    """One agent's try at a task. `result` is what its action printed."""

    agent: str
    start: float
    end: float
    success: bool
    result: str | None = None


@dataclass(frozen=True)
class Reason:
    """Why a task has no agent."""

    kind: str
    text: str


@dataclass(frozen=True)
class TaskResult:
    """One task's part. `agents` are those that hold it or have done it."""

    id: str
    status: str
    agents: list[str]
    reward: float
    reason: Reason | None = None
    position: Xyz | None = None
    lat: float | None = None
    lon: float | None = None
    alt: float | None = None
    earliest: float | None = None
    deadline: float | None = None
    aboard: str | None = None
    action: str | None = None
    data: Any = None
    attempts: list[Attempt] = field(default_factory=list)


@dataclass(frozen=True)
class SurveyResult:
    """How far a survey has come. `covered` and `coverable` are shares of it."""

    id: str
    status: str
    covered: float
    coverable: float
    agents: list[str]
    reason: str | None = None


@dataclass(frozen=True)
class Breach:
    """A stretch of time for which two vehicles were too close, or one was where a zone forbids."""

    agents: list[str]
    zone: str | None
    start: float
    end: float
    position: Xyz
    distance: float | None
    caught: bool


Record = TypeVar("Record", bound="DataclassInstance")

_VECTORS = {"position", "velocity", "from", "to", "pickup", "home"}


def record(kind: type[Record], keys: Mapping[str, Any], **given: Any) -> Record:
    """Takes the keys that the class has, so that a world of a later release may send more."""
    for name in (each.name for each in dataclasses.fields(kind) if each.name not in given):
        if (key := name.rstrip("_")) in keys:
            given[name] = tuple(keys[key]) if key in _VECTORS and keys[key] is not None else keys[key]
    return kind(**given)


def task_result(keys: Mapping[str, Any]) -> TaskResult:
    attempts = [record(Attempt, attempt) for attempt in keys.get("attempts", [])]
    reason = record(Reason, keys["reason"]) if "reason" in keys else None
    return record(TaskResult, keys, attempts=attempts, reason=reason)
