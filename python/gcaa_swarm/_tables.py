"""The columns of a result's tables. A table with no rows still has its columns."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .records import AgentResult, Attempt, Stop, SurveyResult, TaskResult

if TYPE_CHECKING:
    from .result import Result

Columns = dict[str, Any]


def _columns(kind: Any, rows: Sequence[Any], without: Iterable[str] = ()) -> Columns:
    columns: Columns = {}
    for name in (field.name for field in dataclasses.fields(kind) if field.name not in without):
        values = [getattr(row, name) for row in rows]
        if name == "position":
            columns |= {axis: [value and value[at] for value in values] for at, axis in enumerate("xyz")}
        else:
            columns[name.rstrip("_")] = values
    return columns


def _tasks(result: Result) -> Columns:
    reasons = [task.reason and task.reason.text for task in result.tasks]
    return _columns(TaskResult, result.tasks, ["attempts"]) | {"reason": reasons}


def _stops(result: Result) -> Columns:
    agents = [agent.id for agent in result.agents for _ in agent.route]
    return {"agent": agents} | _columns(Stop, [stop for agent in result.agents for stop in agent.route])


def _attempts(result: Result) -> Columns:
    tasks = [task.id for task in result.tasks for _ in task.attempts]
    return {"task": tasks} | _columns(Attempt, [attempt for task in result.tasks for attempt in task.attempts])


def _paths(result: Result) -> Columns:
    ids, times = np.array([agent.id for agent in result.agents], dtype=object), result.times
    x, y, z = result.paths.reshape(-1, 3).T
    return {"agent": ids.repeat(len(times)), "time": np.tile(times, len(ids)), "x": x, "y": y, "z": z}


TABLES: dict[str, Callable[[Result], Columns]] = {
    "agents": lambda result: _columns(AgentResult, result.agents, ["route", "path", "velocity", "vehicle"]),
    "tasks": _tasks,
    "stops": _stops,
    "attempts": _attempts,
    "surveys": lambda result: _columns(SurveyResult, result.surveys),
    "paths": _paths,
}
