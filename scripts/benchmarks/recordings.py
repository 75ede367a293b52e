"""The size of recordings."""

import random
import subprocess
from collections.abc import Iterator
from pathlib import Path

from .tools import DRONE, Json, Programs, fly, saved, verdict


def patrol(drones: int, tasks: int, seconds: float, step: float) -> Json:
    """The tasks appear at an even rate on a square kilometre."""
    dice = random.Random(1)

    def place() -> list[float]:
        return [dice.uniform(0, 1000), dice.uniform(0, 1000)]

    def task(no: int) -> Json:
        time = no * (seconds - 100) / tasks
        terms = {"reward": 100, "cost_weight": 0.05, "timing": "by", "max_agents": 1, "service_time": 3}
        return {"id": f"t{no}", "position": place(), "appears_at": time, "deadline": time + 100, **terms}

    return {
        "world": {"step": step, "duration": seconds, "reuse_agents": True, "origin": {"lat": 50, "lon": 8}},
        "auction": {"strategy": "tour"},
        "agents": [{"id": f"d{no}", "position": place(), "return_to": "start", **DRONE} for no in range(drones)],
        "tasks": [task(no) for no in range(tasks)],
    }


def sizes(programs: Programs) -> Iterator[str]:
    def megabytes(scenario: Json) -> float:
        fly(programs.gcaa, scenario, "--record=flight.mcap")
        return Path("flight.mcap").stat().st_size / 1e6

    usual = patrol(3, 60, 1500, 0.1)
    size = megabytes(usual)
    yield f"3 drones for 25 minutes: {size:.1f} MB {verdict(size <= 10, '≤ 10 MB')}"
    short, long = megabytes(patrol(10, 100, 600, 0.5)), megabytes(patrol(10, 1000, 6000, 0.5))
    figures = f"{long:.1f} MB against {short:.2f}: {long / short:.1f}×"
    yield f"ten times as long, with ten times the tasks: {figures} {verdict(long <= 12 * short, '≤ 12×')}"


def size_in_real_time(programs: Programs) -> Iterator[str]:
    """A live world ends its chunks by the clock, so this takes the whole 25 minutes."""
    command = [programs.gcaa, "run", saved(patrol(3, 60, 1500, 0.1)), "--record=flight.mcap", "--listen=0", "--http=0"]
    subprocess.run(command, check=True, capture_output=True)
    size = Path("flight.mcap").stat().st_size / 1e6
    yield f"3 drones for 25 minutes: {size:.1f} MB {verdict(size <= 10, '≤ 10 MB')}"
