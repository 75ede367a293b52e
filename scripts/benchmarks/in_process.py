"""Solving and simulating in one process."""

import itertools
import json
import os
import random
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import gcaa_swarm

from .bound import upper_bound
from .tools import DRONE, Json, Programs, fly, megabytes, output, saved, verdict


def against_the_authors_python(programs: Programs) -> Iterator[str]:
    from gcaa.algorithms.greedy import GCAASolution

    # Their package is right only for point tasks that end at rest.
    scenario = programs.generate(10, "--loiter-share=0")
    for task in scenario["tasks"]:
        del task["velocity"]
    ours = output(programs.probes, "auction", saved(scenario))

    def column(kind: str, key: str) -> np.ndarray:
        return np.array([item[key] for item in scenario[kind]])

    zeros, chances = np.zeros(10), [list(agent["success_by_task"].values()) for agent in scenario["agents"]]
    agents = SimpleNamespace(N=10, Pos=column("agents", "position"), v_a=column("agents", "velocity"), Lt=zeros + 1)
    vars(agents).update(kdrag=0.0, previous_task=np.full(10, -1), previous_winnerBids=np.zeros(10))
    vars(agents).update(rin_task=np.zeros((10, 2)), vin_task=np.zeros((10, 2)))
    tasks = SimpleNamespace(N=10, Pos=column("tasks", "position"), tf=column("tasks", "deadline"), lambda_=1)
    vars(tasks).update(r_bar=column("tasks", "reward"), prob_a_t=np.array(chances), Speed=np.zeros((10, 2)))
    vars(tasks).update(task_type=zeros, radius=zeros, tloiter=zeros)
    began = time.perf_counter()
    utility = GCAASolution(agents, ~np.eye(10, dtype=bool), tasks, 1)[0]
    theirs = time.perf_counter() - began

    ratio = theirs / ours["solve"]
    yield f"{ours['solve'] * 1e6:.1f} µs against {theirs:.2f} s: {ratio:,.0f}× {verdict(ratio >= 1e5, '≥ 100,000×')}"
    yield f"utility {ours['utility']:.5f}, and theirs {utility:.5f}"


def against_the_effort_table(programs: Programs) -> Iterator[str]:
    times = output(programs.probes, "auction", saved(programs.generate(1000, "--width=1")))
    ratio = times["solve"] / times["effort_table"]
    seconds = f"{times['solve'] * 1e3:.1f} ms against {times['effort_table'] * 1e3:.2f} ms"
    yield f"{seconds}: {ratio:.1f}× {verdict(ratio <= 25, '≤ 25×')}"


def trade_on_large_coalition_matrices(programs: Programs) -> Iterator[str]:
    """Zero costs and chances in [0.6, 0.9], against an upper bound on the optimum."""
    for agents, tasks in [(50, 50), (50, 100), (100, 100), (200, 200), (300, 300), (300, 600)]:
        rng = np.random.default_rng(agents + tasks)
        rewards, success = rng.uniform(25, 100, tasks), rng.uniform(0.6, 0.9, (agents, tasks))
        began = time.perf_counter()
        result = gcaa_swarm.solve_matrix(rewards, success, 0, "trade")
        seconds = time.perf_counter() - began
        coalitions = [[int(agent[1:]) - 1 for agent in task.agents] for task in result.tasks]
        share = result.utility / upper_bound(rewards, success, coalitions)
        target = verdict(share >= 0.9995, "≥ 0.9995")
        yield f"{agents} × {tasks}: ≥ {share:.5f} of the optimum in {seconds:.2f} s {target}"


def _simulate(programs: Programs, scenario: Json, strategy: str) -> tuple[float, float, float]:
    """Seconds, peak megabytes and utility."""
    command = [programs.gcaa, "simulate", saved(scenario), f"--strategy={strategy}", "--json", "--log=error"]
    began, peak = time.perf_counter(), 0.0
    with Path("result.json").open("w") as result, subprocess.Popen(command, stdout=result) as process:
        # The kernel's own figure for a child's peak would include this interpreter's, from before exec.
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid, "VmHWM"))
            time.sleep(0.01)
    return time.perf_counter() - began, peak, json.loads(Path("result.json").read_text())["utility"]


def simulate_at_ten_times_the_size(programs: Programs) -> Iterator[str]:
    size, limit = 1000, 15
    for strategy in ["gcaa", "trade"]:
        runs = [_simulate(programs, programs.generate(size, "--range=0.3", seed=seed), strategy) for seed in (1, 2, 3)]
        small = [statistics.mean(figure) for figure in zip(*runs, strict=True)]
        large = _simulate(programs, programs.generate(10 * size, "--range=0.3"), strategy)
        for what, before, after in zip(["s", "MB"], small, large, strict=False):
            target = verdict(after / before <= limit, f"≤ {limit}×")
            figures = f"{after:.1f} {what} against {before:.2f}: {after / before:.1f}×"
            yield f"{strategy}, {10 * size} against {size}: {figures} {target}"
        yield f"{strategy}: utility {large[2]:.1f} against {small[2]:.1f}"


def short_legs_beside_long_ones(programs: Programs) -> Iterator[str]:
    """Twenty drones price 400 "by" tasks. On the small map no leg is long enough to reach full speed."""

    def cpu_seconds(side: float, strategy: str, cost_weight: float) -> float:
        dice = random.Random(1)
        places = [[dice.uniform(0, side), dice.uniform(0, side)] for _ in range(420)]
        terms = {"timing": "by", "deadline": 2000, "reward": 100, "cost_weight": cost_weight, "max_agents": 1}
        scenario = {
            "world": {"step": 0.5, "reuse_agents": True, "duration": 20},
            "agents": [{"id": f"a{no}", "position": at, **DRONE} for no, at in enumerate(places[:20])],
            "tasks": [{"id": f"t{no}", "position": at, **terms} for no, at in enumerate(places[20:])],
        }
        if strategy != "tour":
            return fly(programs.gcaa, scenario, f"--strategy={strategy}").cpu_seconds
        # In 20 s it would plan nine times as many stops on the small map, so it plans for them all on both.
        scenario["world"] = {"step": 0.5, "reuse_agents": True}
        began = os.times().children_user
        output(programs.gcaa, "solve", saved(scenario), "--strategy=tour", "--json")
        return os.times().children_user - began

    for strategy, cost_weight in itertools.product(["gcaa", "trade", "tour"], [0, 0.001, 0.05]):
        short, long = (cpu_seconds(side, strategy, cost_weight) for side in (60, 3000))
        figures = f"{short:.2f} s against {long:.2f}: {short / long:.1f}×"
        yield f"{strategy}, cost_weight {cost_weight}: {figures} {verdict(short / long <= 3, '≤ 3×')}"


def trade_beside_a_planner(programs: Programs) -> Iterator[str]:
    flown = planned = 0.0
    for seed in (1, 2, 3):
        scenario = gcaa_swarm.Scenario.generate(agents=1000, tasks=1000, width=10, range=0.3, seed=seed)
        flown += scenario.simulate("trade").utility
        planned += scenario.with_range(None).solve("trade").utility
    yield f"1,000 agents at ϱ = 0.3 earn {flown / planned:.3f} of `solve` {verdict(flown >= 0.9 * planned, '≥ 0.90')}"


def cost_of_the_relay_horizon(programs: Programs) -> Iterator[str]:
    for size, seeds in [(100, 10), (1000, 2)]:
        totals = []
        for auction in ({}, {"relay_horizon": 100_000}):
            scenarios = (programs.generate(size, "--range=0.3", seed=seed) for seed in range(1, seeds + 1))
            totals.append(
                sum(_simulate(programs, scenario | {"auction": auction}, "trade")[2] for scenario in scenarios)
            )
        loss = 1 - totals[0] / totals[1]
        yield f"{size} agents: the default horizon loses {loss:.2%} of the utility {verdict(loss <= 0.005, '≤ 0.5%')}"
