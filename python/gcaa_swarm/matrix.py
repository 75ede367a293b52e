"""One auction on a cost model of your own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from . import _json, _native
from ._plugin import AnyStrategy, choice
from .errors import InputError
from .result import Result

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray


def solve_matrix(
    rewards: ArrayLike,
    success: ArrayLike,
    cost: ArrayLike | Sequence[Sequence[float | None]],
    strategy: AnyStrategy = "gcaa",
    *,
    links: Iterable[Sequence[int]] | None = None,
) -> Result:
    """Holds one auction with no motion behind it, as `gcaa solve --matrix` does.

    `rewards` has a value for each task. `success` and `cost` have a row for each agent and a column for each task, and
    one number stands for a whole matrix. A cost of infinity or None forbids the pair. `links` are the pairs of agents,
    numbered from 0, that hear each other; by default all do. The strategy is "gcaa", "trade", "greedy", "exact" or your
    own class. In the result, the agents are named a1, a2, … and the tasks t1, t2, ….
    """
    import numpy as np

    arrays = {
        "rewards": _array("rewards", rewards),
        "success": _array("success", success),
        "cost": _array("cost", cost),
    }
    shape = next((arrays[key].shape for key in ("success", "cost") if arrays[key].ndim == 2), None)
    if shape is None:
        raise InputError("success or cost must be a matrix, with a row for each agent and a column for each task")
    wanted = {"rewards": shape[1:], "success": shape, "cost": shape}
    for key, array in arrays.items():
        if array.shape not in ((), wanted[key]):
            raise InputError(f"{key}: its shape is {array.shape}, and must be {wanted[key]} to match the others")
    data = [np.broadcast_to(array, wanted[key]).tobytes() for key, array in arrays.items()]
    pairs = None if links is None else _json.dumps(list(links), "links")
    chosen = choice(strategy)
    return Result(_native.solve_matrix(data, shape[0], pairs, chosen), name=getattr(chosen, "name", None))


def _array(key: str, values: Any) -> NDArray[np.float64]:
    import numpy as np

    try:
        if np.ma.is_masked(values):
            raise ValueError("some values are masked; fill them, with infinity for a cost that is forbidden")
        array = np.asarray(values)
        if array.dtype == object and key == "cost":
            array = np.where(array == None, np.inf, array)  # noqa: E711
        if array.dtype.kind not in "biufO":
            raise ValueError(f"it holds values of type {array.dtype}, and not real numbers")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: {error}") from None
