"""Many seeded missions, to compare strategies."""

from __future__ import annotations

import math
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _json, _native
from ._plugin import AnyStrategy, choice
from ._progress import Progress, reporting
from .errors import InputError, MissionWarning
from .report import Report
from .scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


class Study(Report):
    """The figures and tables of `gcaa study`. The tables need pandas."""

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each mission, with its utility and its messages and bytes for each agent and second."""
        return self.table("runs")

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each strategy and setting, with means and a 95% interval."""
        return self.table("summary")

    @property
    def differences(self) -> pd.DataFrame:
        """A row for each pair of strategies and each setting, with their difference on the same missions."""
        return self.table("differences")


def study(
    strategies: Iterable[AnyStrategy] | Mapping[str, AnyStrategy] = (),
    missions: Scenario | Literal["paper", "tours", "deliveries"] = "paper",
    *,
    seeds: int | None = None,
    range: float | None | Iterable[float | None] = (),
    loss: float | Iterable[float] = (),
    agents: int | Iterable[int] = (),
    tasks: int | Iterable[int] = (),
    loiter_share: float | Iterable[float] = (),
    late_share: float | Iterable[float] = (),
    stations: int | Iterable[int] = (),
    drawn: bool = False,
    progress: Progress = None,
) -> Study:
    """Flies the same missions under each strategy, as `gcaa study` does with these flags.

    The strategies are names and classes of your own, or a dict that gives your own the names to show. The first is the
    baseline. The missions are random ones of a kind, or your scenario under many seeds of its faults. Each setting
    takes one value or several, and every combination is flown. A range of None is unlimited.
    """
    if isinstance(strategies, Mapping):
        for name, strategy in strategies.items():
            if isinstance(strategy, str) and name != strategy:
                raise InputError(f"strategies: the built-in {strategy!r} cannot be shown as {name!r}")
        chosen = [choice(strategy, name) for name, strategy in strategies.items()]
    else:
        chosen = [choice(strategy) for strategy in _several(strategies)]
    scenario = missions._native if isinstance(missions, Scenario) else None
    lists = dict(loss=loss, agents=agents, tasks=tasks, loiter_share=loiter_share, late_share=late_share)
    keys: dict[str, Any] = {key: _several(values) for key, values in (lists | {"stations": stations}).items()}
    keys |= {"missions": "paper" if scenario else missions, "seeds": seeds, "drawn": drawn}
    keys["range"] = [None if value == math.inf else value for value in _several(range)]
    with reporting(progress, "studying") as show, tempfile.TemporaryDirectory() as folder:
        paths, warning = _native.study(scenario, _json.dumps(keys), chosen, show, Path(folder))
        if warning:
            warnings.warn(warning, MissionWarning, stacklevel=2)
        return Study(paths)


def _several(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
