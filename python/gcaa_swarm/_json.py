"""Python's values as JSON, which the same code then checks as it checks files."""

import json
import math
import os
from collections.abc import Mapping, MappingView, Set
from typing import Any

from .errors import InputError

MAX_DEPTH = 100


def plain(value: Any) -> Any:
    """Gives the JSON form of paths, NumPy's arrays and numbers, and the usual collections."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    # The order of a set of strings changes from run to run.
    if isinstance(value, Set) and not isinstance(value, MappingView):
        return sorted(value)
    if isinstance(value, range | MappingView):
        return list(value)  # type: ignore[arg-type]
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} is not text, a number, a list or a dict")


def dumps(value: Any, place: str = "") -> str:
    """`place` is the key that the value has in an error."""
    try:
        return json.dumps(value, default=plain, allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(_fault(value, place, 0) or str(error)) from None


def _fault(value: Any, place: str, depth: int) -> str | None:
    at = f"{place}: " if place else ""
    if depth > MAX_DEPTH:
        return f"{place[:60]}…: it contains itself, or is nested more than {MAX_DEPTH} deep"
    if isinstance(value, float) and not math.isfinite(value):
        return f"{at}{'NaN' if math.isnan(value) else float(value)} is not a finite number"
    if isinstance(value, dict):
        parts = [(f"{place}.{key}" if place else str(key), item) for key, item in value.items()]
    elif isinstance(value, list | tuple):
        parts = [(f"{place}[{index}]", item) for index, item in enumerate(value)]
    elif isinstance(value, str | int | float | None):
        return None
    else:
        try:
            parts = [(place, plain(value))]
        except TypeError as error:
            return f"{at}{error}"
    return next(filter(None, (_fault(item, key, depth + 1) for key, item in parts)), None)
