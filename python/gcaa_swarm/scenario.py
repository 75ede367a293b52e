"""A mission, to solve or to simulate."""

from __future__ import annotations

import json
import operator
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

from . import _json
from ._native import Scenario as Native
from ._plugin import AnyStrategy, Plugin, Replay, choice
from ._progress import Progress, reporting
from .errors import InputError, MissionWarning
from .keys import Agent, AnyPath, Auction, Base, Faults, Station, Survey, Task, TaskList, World, Zone
from .result import Drawing, Result


class Scenario:
    """A valid mission: the world's settings, the agents and the tasks. It never changes once it is made.

    The arguments are the tables of a scenario file, as builders such as `Task` or as plain dicts:

        Scenario(
            world=World(objective="time"),
            agents=[Agent(id="d1", position=(0, 0), max_speed=15, max_acceleration=3)],
            tasks=[Task(id="mast", position=(400, 100))],
        )

    Files that they name are looked for in the current folder. A mistake raises `InputError`, with the commands' words.
    """

    def __init__(
        self,
        *,
        agents: Iterable[Agent],
        tasks: Iterable[Task] = (),
        task_lists: Iterable[TaskList] = (),
        surveys: Iterable[Survey] = (),
        stations: Iterable[Station] = (),
        zones: Iterable[Zone] = (),
        world: World | None = None,
        auction: Auction | None = None,
        base: Base | None = None,
        faults: Faults | None = None,
    ) -> None:
        lists = dict(agents=agents, tasks=tasks, task_lists=task_lists, surveys=surveys, stations=stations, zones=zones)
        keys: dict[str, Any] = {"world": world, "auction": auction, "base": base, "faults": faults}
        keys |= {key: entries(key, items) or None for key, items in lists.items()}
        self._native = _warned(Native.parse(_json.dumps(keys), Path(), True))

    @classmethod
    def load(cls, path: AnyPath) -> Scenario:
        """Reads a TOML or JSON file, and the task lists and zone files that it names."""
        return cls._of(_warned(Native.load(Path(path))))

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any], folder: AnyPath = "") -> Scenario:
        """Takes the keys of a scenario file. Files that they name are looked for in `folder`."""
        if not isinstance(keys, Mapping):
            raise InputError(f"a scenario is a dict of tables, and not a {type(keys).__name__}")
        return cls._of(_warned(Native.parse(_json.dumps(keys), Path(folder), True)))

    @classmethod
    def from_text(cls, text: str, folder: AnyPath = "") -> Scenario:
        """Reads TOML or JSON text. Files that it names are looked for in `folder`."""
        return cls._of(_warned(Native.parse(text, Path(folder), False)))

    @classmethod
    def paper(cls) -> Scenario:
        """The built-in mission: ten agents and ten tasks from the paper's distribution, at range 0.3."""
        return cls._of(Native.paper())

    @classmethod
    def generate(
        cls,
        kind: Literal["paper", "tours", "deliveries"] = "paper",
        *,
        agents: int = 10,
        tasks: int = 10,
        seed: int = 0,
        range: float | None = None,
        width: float | None = None,
        loiter_share: float | None = None,
        late_share: float | None = None,
        stations: int | None = None,
        interval: float | None = None,
    ) -> Scenario:
        """Draws a random mission, the same as `gcaa generate` does with these flags."""
        own = {"late_share": late_share, "stations": stations, "interval": interval, "loiter_share": loiter_share}
        kinds = {"late_share": ["tours"], "loiter_share": ["paper", "tours"]}
        for key, value in own.items():
            if value is not None and kind not in kinds.get(key, ["deliveries"]):
                raise InputError(f"{key}: missions of the kind {kind!r} have none")
        keys = {"kind": kind, "agents": agents, "tasks": tasks, "seed": seed, "width": width}
        return cls._of(Native.generate(_json.dumps(keys | own))).with_range(range)

    @classmethod
    def _of(cls, native: Native) -> Scenario:
        scenario = cls.__new__(cls)
        scenario._native = native
        return scenario

    @property
    def agent_ids(self) -> list[str]:
        """The agents' ids, in the mission's order."""
        return self._native.agents()

    @property
    def task_ids(self) -> list[str]:
        """The tasks' ids, in the mission's order."""
        return self._native.tasks()

    @property
    def strategy(self) -> str:
        """The strategy that `solve` and `simulate` use unless they are given another."""
        return self._native.strategy()

    def with_range(self, range: float | None) -> Scenario:
        """The same mission with another radio range. None is unlimited."""
        return self._of(self._native.with_range(range))

    def with_strategy(self, name: str) -> Scenario:
        """The same mission under another built-in strategy."""
        return self._of(self._native.with_strategy(name))

    def with_seed(self, seed: int) -> Scenario:
        """The same mission with another seed for its faults and its drawn outcomes."""
        if not 0 <= operator.index(seed) < 2**63:
            raise InputError(f"seed: {seed} is outside [0, 2^63)")
        return self._of(self._native.with_seed(seed))

    def to_dict(self) -> dict[str, Any]:
        """The keys of its file, with task lists and zone files inlined. Change them, and pass them to `from_dict`."""
        keys: dict[str, Any] = json.loads(self._native.to_json())
        return keys

    def to_toml(self) -> str:
        """The text of a file that needs no other."""
        return self._native.to_toml()

    def check(self) -> list[str]:
        """The warnings of `gcaa check`: all that can be seen to be wrong without flying the mission."""
        return self._native.check()

    def solve(self, strategy: AnyStrategy | None = None, *, progress: Progress = None) -> Result:
        """Holds one auction at time 0, and gives the outcome of flying its result unchanged, as `gcaa solve` does.

        The strategy is a name or your own class. Besides those of `simulate`, it may be "greedy" or "exact".
        """
        chosen = choice(self.strategy if strategy is None else strategy)
        with reporting(progress, "solving") as show:
            return Result(self._native.solve(chosen, show), name=getattr(chosen, "name", None))

    def simulate(
        self, strategy: AnyStrategy | None = None, *, record: AnyPath | None = None, progress: Progress = None
    ) -> Result:
        """Flies the whole mission in virtual time, with its faults, as `gcaa simulate` does.

        The strategy is "gcaa", "trade", "tour", "cbba" or your own class. `record` names an MCAP file to write. Other
        threads run meanwhile, and Ctrl-C stops it.
        """
        chosen = choice(self.strategy if strategy is None else strategy, keeps_tape=True)
        with reporting(progress, "simulating") as show:
            text, arrays = self._native.simulate(chosen, show, None if record is None else Path(record))
        draw = partial(_draw, self, chosen.replay() if isinstance(chosen, Plugin) else chosen)
        return Result(text, arrays, name=getattr(chosen, "name", None), draw=draw)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._native.to_json() == other._native.to_json()

    def __hash__(self) -> int:
        return hash(self._native.to_json())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._native.to_json(),)

    def __repr__(self) -> str:
        return f"<Scenario of {len(self.agent_ids)} agents and {len(self.task_ids)} tasks, under {self.strategy}>"


def entries(key: str, items: Iterable[Any]) -> list[Any]:
    """A lone table would pass for a list of its keys, and a pandas table for a list of its columns."""
    if isinstance(items, Mapping | str) or hasattr(items, "columns"):
        hint = '; use its to_dict("records")' if hasattr(items, "columns") else ""
        raise InputError(f"{key}: it must be a list of dicts, and not a {type(items).__name__}{hint}")
    return list(items)


def checked(scenario: Scenario) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"give a Scenario, such as Scenario.load(path), and not a {type(scenario).__name__}")
    return scenario


def _warned(native: Native) -> Native:
    for doubt in native.doubts():
        warnings.warn(doubt, MissionWarning, stacklevel=3)
    return native


def _unpickle(text: str) -> Scenario:
    return Scenario._of(Native.parse(text, Path(), True))


def _draw(
    scenario: Scenario, strategy: str | Replay, show: Callable[[float], object] | None, drawing: Drawing, out: Path
) -> list[Path]:
    return scenario._native.report(strategy if isinstance(strategy, str) else strategy.rewound(), show, drawing, out)
