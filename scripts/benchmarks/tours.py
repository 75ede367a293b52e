"""Missions with many tasks for each vehicle, as `gcaa simulate` flies them."""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import mean

import numpy as np

from .orienteering import Case, Site
from .solvers import exhaustive_optimum, or_tools_routes, pyvrp_routes
from .tools import BAD_RADIO, Flight, Json, fly, output, verdict

STRATEGIES = ["tour", "cbba", "trade", "gcaa"]


@dataclass(frozen=True)
class Bench:
    gcaa: str
    cases: list[Case]

    def fly(self, scenario: Json, strategy: str = "tour", *flags: str) -> Flight:
        return fly(self.gcaa, scenario, f"--strategy={strategy}", *flags)

    def generate(self, agents: int, tasks: int, seed: int, *flags: str) -> Json:
        sizes = f"--agents={agents}", f"--tasks={tasks}", f"--seed={seed}"
        return output(self.gcaa, "generate", "--tours", *sizes, *flags, "--json")


def share(case: Case, flight: Flight) -> float:
    """What was flown, checked against the instance's own rules."""
    routes = [[int(stop["task"]) for stop in agent["route"]] for agent in flight.result["agents"]]
    if not math.isclose(case.reward(routes), flight.result["utility"]):
        raise ValueError(f"{case.name}: the routes earn {case.reward(routes)}, not {flight.result['utility']}")
    return case.reward(routes) / case.best_known


def against_the_best_known(bench: Bench) -> Iterator[str]:
    shares: dict[str, list[float]] = {strategy: [] for strategy in STRATEGIES}
    for case in bench.cases:
        for strategy in STRATEGIES:
            shares[strategy].append(share(case, bench.fly(case.scenario(), strategy)))
        yield f"{case.name}: " + ", ".join(f"{strategy} {values[-1]:.4f}" for strategy, values in shares.items())
    yield "mean: " + ", ".join(f"{strategy} {mean(values):.4f}" for strategy, values in shares.items())
    is_met = mean(shares["tour"]) >= 0.99 and min(shares["tour"]) >= 0.95
    yield f"tour at worst: {min(shares['tour']):.4f} {verdict(is_met, 'mean ≥ 0.99, none under 0.95')}"


def against_central_solvers(bench: Bench) -> Iterator[str]:
    rows = []
    for case in bench.cases:
        flight = bench.fly(case.scenario())
        theirs = (case.reward(solve(case, flight.cpu_seconds)) for solve in (pyvrp_routes, or_tools_routes))
        rows.append([share(case, flight), *(reward / case.best_known for reward in theirs)])
        yield "{}, {:.1f} s: tour {:.4f}, PyVRP {:.4f}, OR-Tools {:.4f}".format(
            case.name, flight.cpu_seconds, *rows[-1]
        )
    ours, *others = (mean(column) for column in zip(*rows, strict=True))
    is_ahead = verdict(ours > max(others), "ahead of both")
    yield f"mean: tour {ours:.4f}, PyVRP {others[0]:.4f}, OR-Tools {others[1]:.4f} {is_ahead}"


def on_a_lossy_radio(bench: Bench) -> Iterator[str]:
    shares = [share(case, bench.fly(case.scenario() | {"faults": BAD_RADIO})) for case in bench.cases]
    yield f"mean {mean(shares):.4f}, worst {min(shares):.4f} {verdict(mean(shares) >= 0.98, 'mean ≥ 0.98')}"


def against_an_exhaustive_optimum(bench: Bench) -> Iterator[str]:
    shares = []
    for seed in range(100):
        draw = random.Random(seed).uniform
        sites = []
        for _ in range(6 + seed % 7):
            opens, window = (draw(0, 120), draw(30, 90)) if seed % 2 else (0.0, 200.0)
            sites.append(Site((draw(0, 100), draw(0, 100)), draw(10, 100), draw(1, 10), opens, opens + window))
        case = Case(f"seed {seed}", 3, 0, (50, 50), (50, 50), 200, sites)
        chances, scenario = np.array([[draw(0.3, 0.9) for _ in sites] for _ in range(3)]), case.scenario()
        for agent, row in zip(scenario["agents"], chances, strict=True):
            agent["success_by_task"] = {str(number): chance for number, chance in enumerate(row)}
        shares.append(bench.fly(scenario).result["utility"] / exhaustive_optimum(case, chances))
    is_met = mean(shares) >= 0.995 and max(shares) <= 1 + 1e-9
    yield f"100 missions: mean {mean(shares):.5f}, worst {min(shares):.4f} {verdict(is_met, 'mean ≥ 0.995')}"


def a_large_fleet_at_short_range(bench: Bench) -> Iterator[str]:
    shares, steps, speeds = [], [], []
    for seed in range(3):
        scenario = bench.generate(50, 1000, seed)
        starts = [agent["position"] for agent in scenario["agents"]]
        # Four links for each agent are eight neighbours.
        reach = sorted(math.dist(a, b) for a, b in itertools.combinations(starts, 2))[4 * len(starts)]
        near, far = bench.fly(scenario, "tour", f"--range={reach}"), bench.fly(scenario)
        shares.append(near.result["utility"] / far.result["utility"])
        steps.append(1000 * near.cpu_seconds / len(starts) / (near.result["time"] / scenario["world"]["step"]))
        speeds.append(near.result["time"] / near.seconds)
        yield f"seed {seed}: {near.result['utility']:.0f} at {reach:.0f} m, {far.result['utility']:.0f} unlimited"
    yield f"{mean(shares):.4f} of the utility at unlimited range {verdict(mean(shares) >= 0.95, '≥ 0.95')}"
    yield f"{mean(steps):.2f} ms an agent a step, the first auction included {verdict(mean(steps) <= 5, '≤ 5 ms')}"
    yield f"{min(speeds):.1f} times real time {verdict(min(speeds) > 1, '> 1')}"


def with_tasks_that_appear_in_flight(bench: Bench) -> Iterator[str]:
    def total(strategy: str, late_share: float) -> float:
        scenarios = (bench.generate(8, 160, seed, f"--late-share={late_share}") for seed in range(10))
        return float(sum(bench.fly(scenario, strategy).result["utility"] for scenario in scenarios))

    foreseen = total("tour", 0)
    shares = {strategy: total(strategy, 0.5) / foreseen for strategy in STRATEGIES}
    listed = ", ".join(f"{strategy} {value:.4f}" for strategy, value in shares.items())
    is_first = max(shares, key=lambda strategy: shares[strategy]) == "tour"
    yield f"of what tour earns if it knows them all: {listed} {verdict(is_first, 'tour first')}"
