"""An upper bound on the utility of a matrix with no costs, for fleets too large to solve exactly."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

Coalition = tuple[int, ...]


def upper_bound(rewards: np.ndarray, success: np.ndarray, start: list[list[int]]) -> float:
    """The linear relaxation over coalitions, by column generation.

    For any prices on the agents, their sum plus each task's best surplus is a bound, so the result
    does not rest on the solver.
    """
    agents, tasks = success.shape
    columns = {(task, tuple(members)) for task, members in enumerate(start)}
    columns |= {(task, (agent,)) for task in range(tasks) for agent in range(agents)}
    bound = np.inf
    for _ in range(60):
        listed = sorted(columns)
        worth = np.array([rewards[task] * (1 - np.prod(1 - success[members, task])) for task, members in listed])
        cells = [(row, at) for at, (task, members) in enumerate(listed) for row in (*members, agents + task)]
        usage = csc_array((np.ones(len(cells)), tuple(zip(*cells, strict=True))), shape=(agents + tasks, len(listed)))
        solved = linprog(-worth, A_ub=usage, b_ub=np.ones(agents + tasks), method="highs-ipm")
        prices = np.maximum(-solved.ineqlin.marginals[:agents], 0)
        best = [_best_coalition(rewards[task], success[:, task], prices, 0) for task in range(tasks)]
        bound = min(bound, prices.sum() + sum(surplus for surplus, _ in best))
        if bound + solved.fun < 1e-5 * bound:
            break
        columns |= {(task, members) for task, (_, members) in enumerate(best)}
    return float(bound)


def _best_coalition(reward: float, success: np.ndarray, prices: np.ndarray, first: int) -> tuple[float, Coalition]:
    """Among the agents from `first` on. Each member of the best coalition pays for itself as it joins."""
    gains = reward * success - prices
    best: tuple[float, Coalition] = (0.0, ())
    for agent in first + np.flatnonzero(gains[first:] > 0):
        left = reward * (1 - success[agent])
        if gains[agent] + left > best[0]:
            surplus, others = _best_coalition(left, success, prices, int(agent) + 1)
            best = max(best, (gains[agent] + surplus, (int(agent), *others)))
    return best
