"""The Python package, beside the command, SciPy and PettingZoo's own environment."""

import json
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gcaa_swarm as gcaa

from .tools import verdict


def medians(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """The calls take turns, so that the machine's noise falls on all of them alike."""

    def seconds(call: Callable[[], object]) -> float:
        began = time.perf_counter()
        call()
        return time.perf_counter() - began

    rounds = [[seconds(call) for call in calls] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def against_the_command(program: str) -> Iterator[str]:
    """Both sides read the file, and the command is the one that is built without Python."""
    large = gcaa.Scenario.generate(agents=1000, tasks=1000, width=10, range=0.3)
    for name, verb, scenario in [
        ("the paper's mission", "simulate", gcaa.Scenario.paper()),
        ("1,000 agents", "simulate", large),
        ("tours", "simulate", gcaa.Scenario.generate("tours", agents=4, tasks=60)),
        ("1,000 agents under trade", "solve", large.with_strategy("trade")),
        ("deliveries", "solve", gcaa.Scenario.generate("deliveries", agents=4, tasks=20)),
    ]:
        Path("mission.toml").write_text(scenario.to_toml())
        command = partial(subprocess.run, [program, verb, "mission.toml", "--json"], capture_output=True, check=True)

        def call(verb: str = verb) -> Any:
            return getattr(gcaa.Scenario.load("mission.toml"), verb)().to_dict()

        is_equal = call() == json.loads(command().stdout)
        ours, theirs = medians(7, call, command)
        target = verdict(is_equal and ours <= 1.05 * theirs, "equal, in ≤ 1.05×")
        yield f"{verb} {name}: {ours:.3f} s against {theirs:.3f} s: {ours / theirs:.2f}× {target}"


def on_two_threads(_: str) -> Iterator[str]:
    """One such mission keeps only one core busy."""
    for size, count in [(10, 200), (40, 20)]:
        missions = [gcaa.Scenario.generate(agents=size, tasks=size, seed=seed, range=0.3) for seed in range(count)]

        def fly(threads: int, missions: list[gcaa.Scenario] = missions) -> None:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(lambda mission: mission.simulate("trade").utility, missions))

        one, two = medians(3, partial(fly, 1), partial(fly, 2))
        yield f"{count} missions of {size} agents: {one / two:.2f}× {verdict(one >= 1.7 * two, '≥ 1.7×')}"


def against_scipy(_: str) -> Iterator[str]:
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    random = np.random.default_rng(1)
    for name, cost in [
        ("uniform costs", 100 * random.random((500, 500))),
        ("distances", 100 * cdist(random.random((500, 2)), random.random((500, 2)))),
        ("ten whole costs", random.integers(10, size=(500, 500)).astype(float)),
    ]:
        solve = partial(gcaa.solve_matrix, np.full(500, 20_000), np.ones_like(cost), cost, "trade")
        ours, theirs = medians(31, solve, partial(linear_sum_assignment, cost))
        excess = solve().cost - cost[linear_sum_assignment(cost)].sum()
        target = verdict(abs(excess) < 1e-6 and ours <= 2 * theirs, "the same cost in ≤ 2×")
        yield f"{name}: {ours * 1e3:.1f} ms against {theirs * 1e3:.1f} ms: {ours / theirs:.2f}× {target}"


def against_simple_spread(_: str) -> Iterator[str]:
    """Both have ten agents, which act at random."""
    from mpe2 import simple_spread_v4

    def steps_a_second(env: Any) -> float:
        steps, began = 0, time.perf_counter()
        while time.perf_counter() < began + 3:
            observations, _ = env.reset(seed=steps)
            while env.agents:
                masks = {
                    id: seen["action_mask"] if isinstance(seen, dict) else None for id, seen in observations.items()
                }
                observations, *_ = env.step({id: env.action_space(id).sample(masks[id]) for id in env.agents})
                steps += 1
        return steps / (time.perf_counter() - began)

    ours, theirs = steps_a_second(gcaa.env.parallel_env()), steps_a_second(simple_spread_v4.parallel_env(N=10))
    yield f"{ours:.0f} steps/s against {theirs:.0f}: {ours / theirs:.1f}× {verdict(ours > theirs, '> 1×')}"
