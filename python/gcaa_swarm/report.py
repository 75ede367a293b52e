"""Figures and tables, as `gcaa report` and `gcaa study` write them."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from .keys import AnyPath

if TYPE_CHECKING:
    import pandas as pd

# These columns hold ids, which stay text even if they look like numbers.
_TEXT_COLUMNS = ["strategy", "baseline", "recording", "agent", "task", "station", "survey"]


def pandas() -> ModuleType:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("tables need pandas; run `pip install pandas`") from error
    module: ModuleType = pandas
    return module


@dataclass(frozen=True)
class Figure:
    """One picture. A notebook shows it."""

    name: str
    svg: str = field(repr=False)

    def save(self, path: AnyPath) -> None:
        """Writes it as an SVG file."""
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


class Report(Mapping[str, Figure]):
    """Figures by name, such as "utility", with the tables behind them. A notebook shows them all."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._files = {path.name: path.read_bytes() for path in paths}

    def __getitem__(self, name: str) -> Figure:
        return Figure(name, self._file(name, ".svg").decode())

    def __iter__(self) -> Iterator[str]:
        return iter(self._names(".svg"))

    def __len__(self) -> int:
        return len(self._names(".svg"))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: figures {self._names('.svg')}, tables {self._names('.csv')}>"

    def table(self, name: str) -> pd.DataFrame:
        """One of its tables, such as "series" or "routes". It needs pandas."""
        text = io.BytesIO(self._file(name, ".csv"))
        exactly: dict[str, object] = {"keep_default_na": False, "na_values": [""]}
        # Before 3.1, pandas rounds the last digit of a number unless it is told not to.
        if tuple(map(int, pandas().__version__.split(".")[:2])) < (3, 1):
            exactly["float_precision"] = "round_trip"
        table: pd.DataFrame = pandas().read_csv(text, dtype=dict.fromkeys(_TEXT_COLUMNS, str), **exactly)
        return table

    def save(self, folder: AnyPath) -> list[Path]:
        """Writes every file into the folder, which it creates if it must, and returns their paths."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, content in self._files.items():
            Path(folder, name).write_bytes(content)
        return [Path(folder, name) for name in self._files]

    def _names(self, suffix: str) -> list[str]:
        return [name.removesuffix(suffix) for name in self._files if name.endswith(suffix)]

    def _file(self, name: str, suffix: str) -> bytes:
        if f"{name}{suffix}" not in self._files:
            raise KeyError(f"there is no {name!r}; the choices are {', '.join(self._names(suffix))}")
        return self._files[f"{name}{suffix}"]

    def _repr_html_(self) -> str:
        def image(name: str) -> str:
            data = base64.b64encode(self._file(name, ".svg")).decode()
            return f'<img alt="{html.escape(name)}" style="width:32em" src="data:image/svg+xml;base64,{data}">'

        return "".join(map(image, self))
