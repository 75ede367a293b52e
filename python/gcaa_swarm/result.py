"""Who does what, and what that is worth."""

from __future__ import annotations

import html
import json
import tempfile
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ._progress import Progress, reporting
from .errors import Error, InputError
from .records import AgentResult, Breach, Stop, SurveyResult, TaskResult, record, task_result
from .report import Report, pandas

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

Drawing: TypeAlias = tuple[str, list[float], float]
"""A report's title, the times of its maps, and when its mission ends."""

Draw: TypeAlias = Callable[[Callable[[float], object] | None, Drawing, Path], list[Path]]

ROWS_SHOWN = 20


class Result:
    """The outcome of `solve`, `simulate` or `solve_matrix`, or a live world's allocation at one moment.

    While a mission runs, its figures are projections: what has happened, and what the present plans will bring.
    """

    def __init__(
        self,
        text: str,
        arrays: tuple[bytearray, bytearray] | None = None,
        *,
        name: str | None = None,
        draw: Draw | None = None,
    ) -> None:
        self._text = text
        self._arrays = arrays or (bytearray(), bytearray())
        self._name = name
        self._draw = draw

    def to_dict(self) -> dict[str, Any]:
        """All that the commands print with `--json`."""
        keys: dict[str, Any] = json.loads(self._text)
        return keys

    @cached_property
    def _keys(self) -> dict[str, Any]:
        return self.to_dict()

    @property
    def strategy(self) -> str:
        """The strategy's name, or that of your class."""
        return self._name or str(self._keys["strategy"])

    @property
    def utility(self) -> float:
        """`reward` less `cost`."""
        return float(self._keys["utility"])

    @property
    def reward(self) -> float:
        """The reward of all the work, by the agents' chances of success unless outcomes are drawn."""
        return float(self._keys["reward"])

    @property
    def cost(self) -> float:
        """Effort and time, in the reward's units. It is 0 unless the objective is utility."""
        return float(self._keys["cost"])

    @property
    def makespan(self) -> float | None:
        """When the last vehicle has finished and is home. A matrix has none."""
        return self._keys.get("makespan")

    @property
    def distance(self) -> float | None:
        """How far all the vehicles fly. A matrix has none."""
        return self._keys.get("distance")

    @property
    def rounds(self) -> int | None:
        """The rounds of the auction. Only `solve` and `solve_matrix` count them."""
        return self._keys.get("rounds")

    @property
    def time(self) -> float:
        """The mission's time, which is 0 for one auction."""
        return float(self._keys.get("time", 0))

    @property
    def phase(self) -> Literal["waiting", "running", "paused", "finished"] | None:
        """Where the mission stands. One auction has no phase."""
        return self._keys.get("phase")

    @property
    def warnings(self) -> list[str]:
        """Likely mistakes in the scenario or the network, each with what to change."""
        return list(self._keys["warnings"])

    @cached_property
    def agents(self) -> list[AgentResult]:
        """The agents, in the mission's order."""
        return [
            record(AgentResult, keys, route=[record(Stop, stop) for stop in keys["route"]], path=path)
            for keys, path in zip(self._keys["agents"], self.paths, strict=True)
        ]

    @cached_property
    def tasks(self) -> list[TaskResult]:
        """The tasks, in the mission's order."""
        return [task_result(keys) for keys in self._keys["tasks"]]

    @cached_property
    def surveys(self) -> list[SurveyResult]:
        """The surveys, in the mission's order."""
        return [record(SurveyResult, keys) for keys in self._keys.get("surveys", [])]

    @cached_property
    def breaches(self) -> list[Breach]:
        """Each time that a vehicle broke a zone or the separation."""
        return [record(Breach, keys) for keys in self._keys.get("breaches", [])]

    @property
    def times(self) -> NDArray[np.float64]:
        """The times of `paths`: every step of a simulation, or fewer past four million positions."""
        import numpy as np

        return np.frombuffer(self._arrays[0])

    @property
    def paths(self) -> NDArray[np.float64]:
        """Where the simulated vehicles were. Its shape is (agents, times, 3)."""
        import numpy as np

        shape = (len(self.times), len(self._keys["agents"]), 3)
        return np.frombuffer(self._arrays[1]).reshape(shape).swapaxes(0, 1)

    def table(self, name: Literal["agents", "tasks", "stops", "attempts", "surveys", "paths"]) -> pd.DataFrame:
        """A pandas table with a row for each agent, task, stop, attempt or survey, or for each point of the paths."""
        from . import _tables

        if name not in _tables.TABLES:
            raise InputError(f"there is no table {name!r}; the choices are {', '.join(_tables.TABLES)}")
        table: pd.DataFrame = pandas().DataFrame(_tables.TABLES[name](self))
        return table

    def report(self, at: Sequence[float] = (), *, progress: Progress = None) -> Report:
        """Draws the figures of `gcaa report`, with maps at the times `at` or else at the start, 40% and the end.

        It flies the mission again to do so. Your own strategy is not called again, since its decisions were kept.
        """
        if self._draw is None:
            raise Error("only a whole simulated mission has figures; use simulate(), or `gcaa report` on a recording")
        with reporting(progress, "drawing") as show, tempfile.TemporaryDirectory() as folder:
            return Report(self._draw(show, (self.strategy, list(at), self.time), Path(folder)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __repr__(self) -> str:
        return f"<Result of {self._headline()}>"

    def _headline(self) -> str:
        taken = sum(bool(task["agents"]) for task in self._keys["tasks"])
        score = f"utility {self.utility:.4g}"
        if "objective" in self._keys:
            score = f"reward {self.reward:.4g}, makespan {self.makespan:.5g} s, distance {self.distance:.6g}"
        warnings = f", {len(self.warnings)} in .warnings" if self.warnings else ""
        return f"{self.strategy}: {score}, {taken} of {len(self._keys['tasks'])} tasks taken{warnings}"

    def _repr_html_(self) -> str:
        def row(agent: AgentResult) -> str:
            stops = [stop.task or stop.station or stop.survey or "" for stop in agent.route] or [agent.task or ""]
            route = ", ".join(stops[:ROWS_SHOWN]) + (", …" if len(stops) > ROWS_SHOWN else "")
            return "".join(f"<td>{html.escape(cell)}</td>" for cell in (agent.id, agent.status, route))

        rows = ["<th>agent</th><th>status</th><th>route</th>", *map(row, self.agents[:ROWS_SHOWN])]
        more = [f"… and {len(self.agents) - ROWS_SHOWN} more agents"] if len(self.agents) > ROWS_SHOWN else []
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in more + self.warnings)
        table = "".join(f"<tr>{cells}</tr>" for cells in rows)
        return f"<p><b>{html.escape(self._headline())}</b></p><table>{table}</table>{notes}"
