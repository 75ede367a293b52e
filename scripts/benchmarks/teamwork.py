"""Missions whose tasks can fail or depend on each other, as `gcaa simulate` flies them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import mean, stdev

from .tools import BAD_RADIO, Json, fly, output, verdict

# Each has the distance of the best plan that Ceschia and others publish (2024).
USUAL_CASES = "10_1:654.60 10_5:568.63 10_10:675.02 25_1:1253.02 25_7:986.01 50_3:1612.85 100_4:2054.36"

PAPER_SEEDS = 2000
ATTEMPT_SEEDS = 200
TOLERANCE = 1e-3


@dataclass(frozen=True)
class Case:
    name: str
    scenario: Json
    published: float


@dataclass(frozen=True)
class Bench:
    gcaa: str
    cases: list[Case]


def checked_count(case: Case, result: Json) -> int:
    """Counts the tasks that were done, having checked each against the instance's own rules."""
    tasks = {task["id"]: task for task in case.scenario["tasks"]}
    starts = {}
    for spec, agent in zip(case.scenario["agents"], result["agents"], strict=True):
        place, free = spec["position"], 0.0
        for stop in agent["route"]:
            task = tasks[stop["task"]]
            soonest = max(free + math.dist(place, task["position"]) / spec["max_speed"], task["earliest"])
            place, free = task["position"], stop["start"] + task["service_time"]
            is_able = set(task["requires"]) <= set(spec["capabilities"])
            if not is_able or stop["start"] < soonest - TOLERANCE or free > task["deadline"] + TOLERANCE:
                raise ValueError(f"{case.name}: {agent['id']} cannot have done {task['id']} at {stop['start']}")
            starts[task["id"]] = stop["start"]
    done = {task["id"] for task in result["tasks"] if task["status"] == "completed"}
    for task in (task for task in tasks.values() if "starts_with" in task):
        tie = task["starts_with"] if isinstance(task["starts_with"], dict) else {"task": task["starts_with"]}
        pair = {task["id"], tie["task"]}
        if pair & done:
            offset = starts[task["id"]] - starts[tie["task"]] if pair <= done else math.nan
            if not tie.get("min_offset", 0) - TOLERANCE <= offset <= tie.get("max_offset", 0) + TOLERANCE:
                raise ValueError(f"{case.name}: {task['id']} did not start with {tie['task']}")
    return len(done & set(starts))


def flown(bench: Bench, faults: Json, least_done: float, most: float | None) -> Iterator[str]:
    counts, ratios = [], []
    for case in bench.cases:
        flight = fly(bench.gcaa, case.scenario | {"faults": faults})
        counts.append(checked_count(case, flight.result))
        ratios.append(flight.result["distance"] / case.published)
        done = f"{counts[-1]} of {len(case.scenario['tasks'])} done"
        yield f"{case.name}: {done}, at {ratios[-1]:.4f} of the published distance, in {flight.cpu_seconds:.1f} s"
    share = sum(counts) / sum(len(case.scenario["tasks"]) for case in bench.cases)
    target = f"≥ {least_done:.0%} done" + (f", ≤ {most}" if most else "")
    is_met = share >= least_done and mean(ratios) <= (most or math.inf)
    yield f"{share:.2%} done, at a mean of {mean(ratios):.4f} {verdict(is_met, target)}"


def against_the_published_plans(bench: Bench) -> Iterator[str]:
    return flown(bench, {}, 0.99, 1.03)


def on_a_lossy_radio(bench: Bench) -> Iterator[str]:
    return flown(bench, BAD_RADIO, 0.97, None)


def drawn(scenario: Json, seed: int) -> Json:
    return scenario | {"world": scenario.get("world", {}) | {"outcomes": "drawn"}, "faults": {"seed": seed}}


def drawn_against_expected(bench: Bench) -> Iterator[str]:
    expected, realized = [], []
    for seed in range(PAPER_SEEDS):
        scenario = output(bench.gcaa, "generate", f"--seed={seed}", "--json")
        expected.append(fly(bench.gcaa, scenario).result["reward"])
        realized.append(fly(bench.gcaa, drawn(scenario, seed)).result["reward"])
    gaps = [one - other for one, other in zip(realized, expected, strict=True)]
    errors = mean(gaps) / (stdev(gaps) / math.sqrt(len(gaps)))
    means = f"the mean reward is {mean(realized):.4f} drawn and {mean(expected):.4f} expected"
    yield f"{means}, which is {errors:+.2f} standard errors {verdict(abs(errors) <= 2, 'within 2')}"


def three_attempts(bench: Bench) -> Iterator[str]:
    done = []
    for seed in range(ATTEMPT_SEEDS):
        limits = {"max_speed": 10, "max_acceleration": 3, "success": 0.5}
        scenario = {
            "world": {"objective": "time", "step": 1},
            "auction": {"search_budget": 20_000},
            "agents": [{"id": f"d{no}", "position": [20 * no, 0]} | limits for no in range(4)],
            "tasks": [
                {"id": f"t{no}", "position": [60 * (no % 5), 60 + 60 * (no // 5)], "service_time": 5, "max_attempts": 3}
                for no in range(25)
            ],
        }
        done += [task["status"] == "completed" for task in fly(bench.gcaa, drawn(scenario, seed)).result["tasks"]]
    share = mean(done) / (1 - 0.5**3)
    is_met = verdict(share >= 0.98, "≥ 0.98")
    yield f"{mean(done):.2%} of {len(done)} tasks done, {share:.3f} of what is possible {is_met}"
