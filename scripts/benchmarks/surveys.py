"""Surveys, as `gcaa simulate` flies them."""

import math
import resource
from collections.abc import Iterator
from dataclasses import dataclass

from .tools import Json, fly, verdict

SWATH, SPEED, ACCELERATION = 50, 10, 10
ENOUGH = 0.995

Point = tuple[float, float]


@dataclass(frozen=True)
class Bench:
    gcaa: str
    budget: int | None


@dataclass(frozen=True)
class Field:
    name: str
    corners: list[Point]
    # The vehicles start in a row from here.
    start: Point

    def area(self) -> float:
        edges = zip(self.corners, self.corners[1:] + self.corners[:1], strict=True)
        return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in edges)) / 2

    def mission(self, bench: Bench, vehicles: int = 4) -> Json:
        x, y = self.start
        limits = {"max_speed": SPEED, "max_acceleration": ACCELERATION}
        return {
            "auction": {"search_budget": bench.budget} if bench.budget else {},
            "agents": [{"id": f"d{no}", "position": [x + 5 * no, y]} | limits for no in range(vehicles)],
            "surveys": [{"id": "field", "polygon": self.corners, "swath": SWATH}],
        }


def rectangle(width: float, height: float) -> list[Point]:
    return [(0, 0), (width, 0), (width, height), (0, height)]


SQUARE = Field("1000 by 1000, from the middle of a side", rectangle(1000, 1000), (500, 0))
LONG = Field("2000 by 500, from a corner", rectangle(2000, 500), (0, 0))
LARGE = Field("2000 by 1500, from a corner", rectangle(2000, 1500), (0, 0))
FIELDS = [
    SQUARE,
    Field("1000 by 1000, from a corner", rectangle(1000, 1000), (0, 0)),
    LONG,
    LARGE,
    Field("an L of 1.08 km²", [(0, 0), (1200, 0), (1200, 600), (600, 600), (600, 1200), (0, 1200)], (0, 0)),
    Field(
        "a hexagon", [(650 * math.cos(k * math.pi / 3), 650 * math.sin(k * math.pi / 3)) for k in range(6)], (650, 0)
    ),
    Field("a triangle of 1.04 km², from a corner", [(0, 0), (1600, 0), (500, 1300)], (0, 0)),
]


def covered(result: Json) -> float:
    return float(result["surveys"][0]["covered"])


def length_flown(result: Json) -> float:
    return sum(math.dist(stop["from"], stop["to"]) for agent in result["agents"] for stop in agent["route"])


def against_the_bound(bench: Bench) -> Iterator[str]:
    for field in FIELDS:
        result = fly(bench.gcaa, field.mission(bench)).result
        ratio = result["makespan"] / (field.area() / (SWATH * SPEED * 4))
        is_met = verdict(ratio <= 1.25 and covered(result) >= ENOUGH, "≤ 1.25")
        yield f"{field.name}: {covered(result):.1%} in {ratio:.3f} of the bound {is_met}"


def when_one_dies(bench: Bench) -> Iterator[str]:
    for field in (SQUARE, LONG):
        whole = fly(bench.gcaa, field.mission(bench)).result
        for agent in ("d0", "d3"):
            crash = {"agent": agent, "at": whole["makespan"] / 2}
            result = fly(bench.gcaa, field.mission(bench) | {"faults": {"crashes": [crash]}}).result
            again = length_flown(result) / length_flown(whole) - 1
            is_met = verdict(again <= 0.05 and covered(result) >= ENOUGH, "≥ 99.5%, ≤ 5%")
            slower = result["makespan"] / whole["makespan"]
            yield f"{field.name}, {agent}: {covered(result):.1%}, {again:.2%} again, {slower:.2f} as long {is_met}"


def on_a_short_radio(bench: Bench) -> Iterator[str]:
    for field, width in ((SQUARE, 1000), (LONG, 500), (LARGE, 1500)):
        perfect = fly(bench.gcaa, field.mission(bench)).result["makespan"]
        for seed in range(2):
            radio = {"world": {"range": width / 4}, "faults": {"loss": 0.3, "seed": seed}}
            result = fly(bench.gcaa, field.mission(bench) | radio).result
            ratio = result["makespan"] / perfect
            is_met = verdict(ratio <= 1.15 and covered(result) >= ENOUGH, "≥ 99.5%, ≤ 1.15")
            yield f"{field.name}, seed {seed}: {covered(result):.1%} in {ratio:.3f} of the time {is_met}"


def at_scale(bench: Bench) -> Iterator[str]:
    mission = Field("large", rectangle(10_000, 10_000), (0, 0)).mission(bench, 50)
    places = [[1000 + 2000 * column, y] for column in range(5) for y in (2500, 7500)]
    mission["world"] = {"range": 3000}
    mission["stations"] = [{"id": f"s{no}", "position": at, "swap_time": 60} for no, at in enumerate(places)]
    for no, agent in enumerate(mission["agents"]):
        agent |= {"position": [100 + 200 * no, 0], "battery": {"capacity": 1800, "reserve": 180, "per_second": 1}}
    flight = fly(bench.gcaa, mission)
    makespan = flight.result["makespan"]
    # This is the peak of all the simulations so far, of which this is the largest.
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6
    is_met = flight.cpu_seconds < makespan and megabytes < 1000 and covered(flight.result) >= ENOUGH
    cost = f"{flight.cpu_seconds:.0f} s of CPU time and {megabytes:.0f} MB"
    yield f"{covered(flight.result):.1%} in {makespan:.0f} s, for {cost} {verdict(is_met, 'real time, 1 GB')}"
