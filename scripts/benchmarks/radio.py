"""Swarms of real processes on radios that the kernel makes bad. They are given no [faults]."""

import contextlib
import json
import math
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import network
from .network import Host
from .tools import DRONE, Json, Programs, output, saved, verdict

LOSS = 0.3
KILOBITS = 250
PATIENCE = 600


def paper_mission(gcaa: str, strategy: str, seed: int) -> str:
    scenario = Programs(gcaa).generate(10, "--range=0.3", seed=seed)
    return saved(scenario | {"auction": {"strategy": strategy}}, f"{strategy}-{seed}.json")


def share_under_loss(gcaa: str, strategy: str, seeds: range) -> tuple[float, int]:
    """Of the utility that `simulate` gives with no loss, and the packets that were dropped."""

    def fly(seed: int) -> tuple[float, float, int]:
        mission = paper_mission(gcaa, strategy, seed)
        with network.host() as host:
            host.drop_udp(LOSS)
            printed = subprocess.run(host.command(gcaa, "run", mission, "--json"), check=True, capture_output=True)
            flown = json.loads(printed.stdout)
            lossless = output(gcaa, "simulate", mission, "--json")
            return flown["utility"], lossless["utility"], host.counted("INPUT")[0]

    with ThreadPoolExecutor(2) as pool:
        flown, lossless, dropped = (sum(column) for column in zip(*pool.map(fly, seeds), strict=True))
    return flown / lossless, dropped


def under_loss(gcaa: str) -> Iterator[str]:
    for strategy, target in [("trade", 0.98), ("gcaa", 0.9)]:
        share, dropped = share_under_loss(gcaa, strategy, range(20))
        yield f"{strategy} keeps {share:.4f}, with {dropped} packets dropped {verdict(share >= target, f'≥ {target}')}"
        missions = [json.loads(Path(paper_mission(gcaa, strategy, seed)).read_text()) for seed in range(20)]
        lossless, imitated = (
            sum(
                output(gcaa, "simulate", saved(it | {"faults": {"loss": loss}}), "--json")["utility"] for it in missions
            )
            for loss in (0, LOSS)
        )
        yield f"{strategy} keeps {imitated / lossless:.4f} in simulate, where [faults] imitates that loss"


@contextlib.contextmanager
def flying(
    scenario: Json, world: tuple[Host, str], agents: list[tuple[Host, str]], *flags: str
) -> Iterator[Callable[[Callable[[Json], bool]], Json]]:
    """Each member is a host and a program. Gives a function that waits for a status."""
    (base, gcaa), address = world, f"{world[0].address}:7400"
    commands = [
        base.command(
            gcaa, "world", saved(scenario, f"{base.namespace}.json"), f"--listen={address}", "--insecure", *flags
        )
    ]
    for (host, program), agent in zip(agents, scenario["agents"], strict=True):
        commands.append(host.command(program, "agent", "--id", agent["id"], "--world", address, "--insecure"))

    def status_when(is_so: Callable[[Json], bool]) -> Json:
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            asked = subprocess.run(base.command(gcaa, "status", "--world", address, "--json"), capture_output=True)
            if asked.returncode == 0 and is_so(status := json.loads(asked.stdout)):
                return dict(status)
            time.sleep(0.25)
        raise TimeoutError(Path("swarm.log").read_text())

    with contextlib.ExitStack() as stack:
        log = stack.enter_context(Path("swarm.log").open("a"))
        for command in commands:
            process = subprocess.Popen(command, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
        yield status_when


def is_finished(status: Json) -> bool:
    return bool(status["phase"] == "finished")


def settled_rate(gcaa: str, strategy: str, radio_range: str, window: tuple[float, float]) -> tuple[float, int]:
    """The bytes that each of 40 agents sends in a second, and how many of them hold a task."""
    scenario = Programs(gcaa).generate(40, f"--range={radio_range}") | {"auction": {"strategy": strategy}}
    # With deadlines far away, the fleet stays spread out.
    scenario["world"]["duration"] = 1000
    # With a base, the tasks that appear later are signed and relayed.
    scenario["base"] = {"position": [1, 1]}
    for task in scenario["tasks"][::2]:
        task["appears_at"] = 1
    for task in scenario["tasks"]:
        task["deadline"] += 990
    for agent in scenario["agents"]:
        del agent["velocity"]
    with network.host() as host, flying(scenario, (host, gcaa), [(host, gcaa)] * 40) as status_when:
        host.count_udp()
        status_when(lambda status: status["time"] >= window[0])
        began, before = time.monotonic(), host.counted("OUTPUT")[1]
        status = status_when(lambda status: status["time"] >= window[1])
        rate = (host.counted("OUTPUT")[1] - before) / (time.monotonic() - began) / 40
    return rate, sum(agent["status"] == "assigned" for agent in status["agents"])


def when_settled(gcaa: str) -> Iterator[str]:
    for strategy in ["trade", "tour"]:
        for radio_range in ["0.55", "unlimited"]:
            rate, busy = settled_rate(gcaa, strategy, radio_range, (15, 30))
            target = verdict(rate <= 2000, "≤ 2 kB/s")
            yield f"{strategy} at range {radio_range}: {rate / 1e3:.2f} kB/s an agent, {busy} with a task {target}"


def on_a_narrow_radio(gcaa: str) -> Iterator[str]:
    """The limit is on all that an agent sends, to the world too. It takes ten minutes."""

    def fly(case: tuple[int, bool]) -> float:
        times, is_limited = case
        scenario = output(gcaa, "generate", "--tours", "--agents=10", "--tasks=100", "--late-share=0.3", "--json")
        with network.hosts(11) as (base, *vehicles):
            for vehicle in vehicles if is_limited else []:
                vehicle.limit(KILOBITS)
            with flying(_quickened(scenario, times), (base, gcaa), [(it, gcaa) for it in vehicles]) as status_when:
                return float(status_when(is_finished)["utility"])

    for times in [10, 1]:
        with ThreadPoolExecutor(2) as pool:
            unlimited, limited = pool.map(fly, [(times, False), (times, True)])
        target = verdict(limited >= 0.97 * unlimited, "≥ 0.97")
        yield f"at {times}× the pace: {limited:.0f} against {unlimited:.0f}, or {limited / unlimited:.4f} {target}"


def in_a_burst(gcaa: str) -> Iterator[str]:
    """Ten drones on a ring hear their nearest four, and one hears the base. It sends 200 tasks, then an order."""
    angles = [2 * math.pi * no / 10 for no in range(10)]
    ring = [[100 * math.cos(angle), 100 * math.sin(angle)] for angle in angles]
    scenario = {
        "world": {"open_ended": True, "reuse_agents": True, "step": 0.5, "range": 130},
        "base": {"position": [200, 0], "range": 110},
        "auction": {"strategy": "tour", "search_budget": 20_000},
        "agents": [{"id": f"d{no}", "position": at, **DRONE} for no, at in enumerate(ring)],
    }
    Path("tasks.csv").write_text("id,x,y\n" + "".join(f"t{no},{no % 20 * 40},{no // 20 * 40}\n" for no in range(200)))
    terms = ["--reward=100", "--cost-weight=0.01", "--timing=by", "--earliest=500", "--deadline=2000", "--max-agents=1"]

    def fly(kilobits: int) -> str:
        with (
            network.hosts(11) as (base, *vehicles),
            flying(scenario, (base, gcaa), [(it, gcaa) for it in vehicles]) as wait,
        ):

            def call(*words: str) -> None:
                command = base.command(gcaa, *words, f"--world={base.address}:7400")
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

            wait(lambda status: status["time"] >= 3)
            for vehicle in vehicles:
                vehicle.limit(kilobits)
            began = time.monotonic()
            call("task", "import", "tasks.csv", *terms)
            call("fleet", "hold", "--wait=100")
            obeyed, lost = time.monotonic() - began, set[str]()

            def taken(status: Json) -> int:
                return sum(len(task["agents"]) == 1 for task in status["tasks"])

            def is_shared_out(status: Json) -> bool:
                lost.update(status["missing"])
                return taken(status) == 200 or time.monotonic() > began + 120

            last = wait(is_shared_out)
            shared = time.monotonic() - began
            sent, dropped = (sum(column) for column in zip(*(it.queued() for it in vehicles), strict=True))
        return (
            f"at {kilobits} kbit/s: all obey in {obeyed:.1f} s, {taken(last)} tasks are taken after {shared:.0f} s, "
            f"{dropped / (sent + dropped):.1%} of packets overflow, and {len(lost)} agents go missing"
        )

    with ThreadPoolExecutor(3) as pool:
        yield from pool.map(fly, [1000, KILOBITS, 64])


def _quickened(scenario: Json, times: float) -> Json:
    """The same tours, flown so many times as fast, with steps of at least 0.1 s."""
    powers = {"max_speed": 1, "max_acceleration": 2, "time_weight": 1, "cost_weight": -3}
    powers |= dict.fromkeys(["return_by", "deadline", "earliest", "service_time", "appears_at", "duration"], -1)
    for entry in [scenario["world"], *scenario["agents"], *scenario["tasks"]]:
        entry |= {key: entry[key] * times**power for key, power in powers.items() if key in entry}
    scenario["world"]["step"] = max(0.1, scenario["world"]["step"] / times)
    return scenario
