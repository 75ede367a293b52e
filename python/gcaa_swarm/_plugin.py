"""A user's strategy as the agent calls it. `plugin.rs` is the other side."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from . import _json, _native
from .errors import InputError, RouteError
from .records import record
from .strategy import Decision, Strategy
from .view import TaskInfo, View, task_ids

AnyStrategy: TypeAlias = str | Callable[[], Strategy]
"""A built-in strategy's name, a class of your own, or any function that makes an instance of one."""

Encoded: TypeAlias = tuple[bytes, bool]
Move: TypeAlias = tuple[list[int] | None, float, bool]
Answer: TypeAlias = tuple[list[int] | None, float, bool, Encoded | None, dict[int, Encoded]]
Tapes: TypeAlias = dict[int, list[list[Move]]]
"""For each agent, the moves of each of its lives."""

# The paper's auction takes at most a round for each agent.
SPARE_ROUNDS = 1000

# Most moves change no route, and share one of these.
_KEEPS: dict[bool, Move] = {again: (None, 0.0, again) for again in (False, True)}

_ENCODER = json.JSONEncoder(separators=(",", ":"), default=_json.plain, ensure_ascii=False)


def choice(strategy: AnyStrategy, name: str | None = None, *, keeps_tape: bool = False) -> str | Plugin:
    if isinstance(strategy, str):
        return strategy
    if isinstance(strategy, Strategy):
        kind = type(strategy).__name__
        raise InputError(f"strategy: each agent needs its own instance, so pass the class {kind} and not {kind}()")
    if not callable(strategy):
        raise InputError(f"strategy: give a name or a class, and not a value of type {type(strategy).__name__}")
    own_name = getattr(getattr(strategy, "func", strategy), "__name__", type(strategy).__name__)
    return Plugin(strategy, name or own_name, keeps_tape)


class Plugin:
    def __init__(self, make: Callable[[], Strategy], name: str, keeps_tape: bool) -> None:
        self.make, self.name = make, name
        self._tapes: Tapes | None = defaultdict(list) if keeps_tape else None

    def seat(self, number: int, fleet: tuple[str, ...]) -> Seat:
        tape: list[Move] | None = None
        if self._tapes is not None:
            self._tapes[number].append(tape := [])
        return Seat(self, fleet[number], fleet, tape)

    def replay(self) -> Replay:
        return Replay(self.name, dict(self._tapes or {}))


class Replay:
    """Makes the same moves again. Nothing in a simulation depends on what the messages said."""

    def __init__(self, name: str, tapes: Tapes) -> None:
        self.name, self._tapes = name, tapes
        self._lives: dict[int, int] = defaultdict(int)

    def rewound(self) -> Replay:
        return Replay(self.name, self._tapes)

    def seat(self, number: int, fleet: tuple[str, ...]) -> Callable[[_native.Turn], Answer]:
        moves: Iterator[Move] = iter(self._tapes[number][self._lives[number]])
        self._lives[number] += 1
        return lambda turn: (*next(moves), None, {})


class Seat:
    """One agent's instance of the strategy."""

    def __init__(self, plugin: Plugin, id: str, fleet: tuple[str, ...], tape: list[Move] | None) -> None:
        self._name, self._id, self._fleet, self._tape = plugin.name, id, fleet, tape
        self._known: tuple[_native.Turn, dict[str, TaskInfo]] | None = None
        self._numbers: dict[str, int] = {}
        self._strategy = plugin.make()
        if not isinstance(self._strategy, Strategy):
            raise TypeError(f"{plugin.name} must derive from gcaa_swarm.Strategy, or return an instance of that")

    def set_fleet(self, fleet: tuple[str, ...]) -> None:
        self._fleet, self._numbers = fleet, {}

    def __call__(self, turn: _native.Turn) -> Answer:
        view = View(turn, self._id, self._fleet, self._tasks)
        try:
            decision = self._strategy.decide(view)
            answer = self._answer(Decision() if decision is None else decision, view)
        except Exception as error:
            if hasattr(error, "add_note"):
                error.add_note(f"in {self._name}, for agent {self._id!r} at {view.time:g} s, round {view.round}")
            raise
        if self._tape is not None:
            self._tape.append(_KEEPS[answer[2]] if answer[0] is None else answer[:3])
        return answer

    def _answer(self, decision: Decision, view: View) -> Answer:
        if not isinstance(decision, Decision):
            raise TypeError(f"decide must return a Decision or None, and not a {type(decision).__name__}")
        route = None
        if decision.route is not None:
            ids = task_ids(decision.route)
            route, refusal = view._turn.check(ids)
            if refusal is not None:
                shown = json.dumps(ids[:20], ensure_ascii=False) + ("…" if len(ids) > 20 else "")
                raise RouteError(f"agent {json.dumps(self._id)} cannot fly {shown} at {view.time:g} s: {refusal}")
        if not math.isfinite(decision.bid):
            raise ValueError(f"the bid {decision.bid} is not a finite number")
        if decision.again and view.round + 1 >= SPARE_ROUNDS + len(self._fleet):
            raise ValueError(f"it has asked for {view.round + 1} rounds in one auction, which is the limit")
        if not isinstance(decision.send, Mapping | None):
            raise TypeError("send is a dict of agents' ids and messages, such as {'a2': message}")
        direct = {self._number(id): _encoded(data) for id, data in (decision.send or {}).items() if data is not None}
        broadcast = None if decision.broadcast is None else _encoded(decision.broadcast)
        return route, float(decision.bid), bool(decision.again), broadcast, direct

    def _number(self, id: str) -> int:
        self._numbers = self._numbers or {other: number for number, other in enumerate(self._fleet)}
        if id not in self._numbers:
            raise ValueError(f"it sends a message to {id!r}, and there is no such agent")
        return self._numbers[id]

    def _tasks(self, turn: _native.Turn) -> dict[str, TaskInfo]:
        def info(keys: dict[str, Any]) -> TaskInfo:
            aboard = None if keys["aboard"] is None else self._fleet[keys["aboard"]]
            return record(TaskInfo, keys, aboard=aboard, done_by=[self._fleet[number] for number in keys["done_by"]])

        if self._known is None or not turn.has_same_tasks(self._known[0]):
            self._known = turn, {keys["id"]: info(keys) for keys in json.loads(turn.tasks())}
        return self._known[1]


def _encoded(message: Any) -> Encoded:
    is_json = not isinstance(message, bytes | bytearray | memoryview)
    data = _ENCODER.encode(message).encode() if is_json else bytes(message)
    if len(data) > _native.MAX_MESSAGE_BYTES:
        raise ValueError(f"its message has {len(data)} bytes, and the limit is {_native.MAX_MESSAGE_BYTES}")
    return data, is_json
