"""Swarms of real processes."""

import contextlib
import itertools
import json
import math
import os
import random
import re
import statistics
import subprocess
import sys
import threading
import time
import urllib.request
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import grpc

import gcaa_swarm

from .tools import Json, Programs, megabytes, saved, verdict

WATCHERS = 100


@dataclass
class Swarm:
    world: gcaa_swarm.Client
    #: The world is first.
    processes: list[subprocess.Popen[bytes]]
    metrics: list[str]

    def wait_until(self, mission_time: float) -> None:
        next(now for now in self.world.watch(0.2) if now.time >= mission_time)

    def totals(self) -> Counter[str]:
        """Every metric, summed over the daemons."""
        totals: Counter[str] = Counter()
        for url in self.metrics:
            with urllib.request.urlopen(url) as scraped:
                for name, value in re.findall(r"^gcaa_(\S+) (\d+)$", scraped.read().decode(), re.MULTILINE):
                    totals[name] += int(value)
        return totals


@contextlib.contextmanager
def flying(programs: Programs, scenario: Json, *world_flags: str) -> Iterator[Swarm]:
    with contextlib.ExitStack() as stack:
        processes: list[subprocess.Popen[bytes]] = []

        def start(*command: str) -> None:
            log = stack.enter_context(Path(f"{len(processes)}.log").open("w"))
            processes.append(subprocess.Popen([*command, "--metrics=0"], stdout=log, stderr=log))
            stack.callback(processes[-1].wait)
            stack.callback(processes[-1].kill)

        def logged(number: int, pattern: str) -> str:
            while not (found := re.search(pattern, Path(f"{number}.log").read_text())):
                assert processes[number].poll() is None, Path(f"{number}.log").read_text()
                time.sleep(0.01)
            return found[1]

        start(programs.gcaa, "world", saved(scenario), "--listen=0", "--http=0", *world_flags)
        address = logged(0, r"gRPC: +http://(\S+)\n")
        for agent in scenario["agents"]:
            start(programs.agent, "--id", agent["id"], "--world", address)
        yield Swarm(
            stack.enter_context(gcaa_swarm.connect(address)),
            processes,
            [logged(number, r"metrics at (\S+)\n") for number in range(len(processes))],
        )


def against_a_bare_mesh(programs: Programs) -> Iterator[str]:
    """An agent that has won stops sending, so a round is counted as one message from everyone to everyone."""
    for size, steps in [(10, 1500), (50, 100)]:
        scenario = programs.generate(size, "--width=1")
        # So small a step keeps every agent bidding throughout.
        scenario["world"] |= {"step": 1e-4, "duration": (steps + 20) * 1e-4}
        with flying(programs, scenario, "--lockstep") as swarm:
            marks = [(time.perf_counter(), now.time) for now in swarm.world.watch(0.05) if now.time > 1e-3]
            counted = swarm.totals()
        steps_a_second = (marks[-1][1] - marks[0][1]) / 1e-4 / (marks[-1][0] - marks[0][0])
        sent = counted["agent_messages_sent_total"]
        ours = steps_a_second * sent / counted["world_steps_total"] / (size * (size - 1))
        bare = _bare_rounds_a_second(programs, size, round(counted["agent_sent_bytes_total"] / sent), 2 * steps)
        target = verdict(ours / bare >= 0.7, "≥ 0.7×")
        yield f"{size} processes: {ours:.0f} rounds/s against {bare:.0f}: {ours / bare:.2f}× {target}"
        yield f"{size} processes: {steps_a_second:.0f} whole steps/s, each an auction and a call to the world"


def _bare_rounds_a_second(programs: Programs, size: int, message_bytes: int, rounds: int) -> float:
    for command in (["init"], ["issue", "agent", "node"]):
        subprocess.run([programs.gcaa, "certs", *command, f"--dir={size}"], check=True, stdout=subprocess.DEVNULL)
    command = [programs.probes, "bare-node", f"{size}/agent-node", str(message_bytes), str(rounds)]
    with contextlib.ExitStack() as stack:
        pipes = []
        for _ in range(size):
            node = stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            )
            stack.callback(node.kill)
            # A node that hangs is ended, which ends the wait for its line.
            patience = threading.Timer(300, node.kill)
            patience.start()
            stack.callback(patience.cancel)
            assert node.stdin and node.stdout
            pipes.append((node.stdin, node.stdout))
        addresses = " ".join(printed.readline().strip() for _, printed in pipes)
        for told, _ in pipes:
            print(addresses, file=told, flush=True)
        results = [printed.readline() for _, printed in pipes]
    if not all(results):
        sys.exit(f"{results.count('')} of the bare mesh's {size} nodes failed, as they have said above")
    return rounds / statistics.median(float(json.loads(text)["seconds"]) for text in results)


def real_time_fleet(programs: Programs) -> Iterator[str]:
    """Starts at 100 agents, and goes up or down to the largest fleet that keeps real time."""
    for auction in ({"strategy": "trade"}, {"strategy": "tour"}, {"strategy": "gcaa"}):
        size, outcomes = 100, set[bool]()
        while len(outcomes) < 2 and size > 0:
            keeps_time, report = _fly_in_real_time(programs, size, auction)
            yield f"{auction}, {size} agents: {report} {verdict(keeps_time, 'real time')}"
            outcomes.add(keeps_time)
            size += 20 if keeps_time else -20


def _fly_in_real_time(programs: Programs, size: int, auction: Json) -> tuple[bool, str]:
    """Keeping real time means that under 1% of steps overrun, and under 1% of auctions are cut short."""
    # Deadlines far away keep the fleet spread out, with about eight neighbours each, and bidding.
    scenario = programs.generate(size, "--range=0.45") | {"auction": auction}
    scenario["world"]["duration"] = 100
    for task in scenario["tasks"]:
        task["deadline"] += 90
    for agent in scenario["agents"]:
        del agent["velocity"]
    with flying(programs, scenario) as swarm:
        swarm.wait_until(2)
        channels = [
            grpc.insecure_channel(swarm.world.address, [("grpc.use_local_subchannel_pool", 1)]) for _ in range(WATCHERS)
        ]
        calls = [channel.unary_stream("/gcaa.v1.WorldService/WatchAllocation")(b"") for channel in channels]
        with ThreadPoolExecutor(WATCHERS) as pool:
            reading = [pool.submit(_count_updates, call) for call in calls]
            swarm.wait_until(4)
            before = swarm.totals()
            swarm.wait_until(14)
            counted = swarm.totals() - before
            for call in calls:
                call.cancel()
        places = [agent.position or () for agent in swarm.world.status().agents]
        links = sum(math.dist(*pair) < scenario["world"]["range"] for pair in itertools.combinations(places, 2))
        memory = max(megabytes(process.pid, "VmHWM") for process in swarm.processes[1:])

    steps = counted["world_steps_total"]
    overrun, cut_short = (
        counted["world_step_overruns_total"] / steps,
        counted["agent_unfinished_auctions_total"] / steps / size,
    )
    report = (
        f"{2 * links / size:.1f} neighbours, {overrun:.1%} of steps overran, {cut_short:.1%} of auctions cut short, "
        f"auction median {_quantile(counted, 0.5) * 1e3:.0f} ms and p99 {_quantile(counted, 0.99) * 1e3:.0f} ms, "
        f"{counted['agent_sent_bytes_total'] / size / (steps / 10) / 1e3:.1f} kB/agent/s, at most {memory:.1f} MB, "
        f"at least {min(future.result() for future in reading)} updates to each of {WATCHERS} watchers"
    )
    return overrun < 0.01 and cut_short < 0.01 and memory <= 25, report


def _count_updates(call: Iterator[bytes]) -> int:
    count = 0
    with contextlib.suppress(grpc.RpcError):
        for _ in call:
            count += 1
    return count


def _quantile(counted: Counter[str], share: float) -> float:
    """From the agents' histogram, interpolated within a bucket."""
    pattern = r'agent_auction_seconds_bucket\{le="([\d.]+)"\}'
    buckets = sorted(
        (float(found[1]), count) for name, count in counted.items() if (found := re.fullmatch(pattern, name))
    )
    rank, low, below = share * counted["agent_auction_seconds_count"], 0.0, 0
    for high, count in buckets:
        if count >= rank:
            return low + (high - low) * (rank - below) / (count - below)
        low, below = high, count
    return math.inf


def memory_over_a_long_mission(programs: Programs) -> Iterator[str]:
    """Twenty minutes of mission time. GCAA_BENCHMARK_SPEED runs it faster than real time."""
    agents = programs.generate(10)["agents"]
    scenario = {
        "world": {"open_ended": True, "reuse_agents": True, "range": 0.4},
        "auction": {"strategy": "trade"},
        "agents": [{"id": agent["id"], "position": agent["position"]} for agent in agents],
    }
    dice = random.Random(1)
    with flying(
        programs, scenario, "--state-dir=state", f"--speed={os.environ.get('GCAA_BENCHMARK_SPEED', 1)}"
    ) as swarm:
        for second in range(2, 1201, 2):
            swarm.wait_until(second)
            for at in range(10):
                place = (dice.random(), dice.random())
                swarm.world.add_task(f"{second}-{at}", position=place, deadline_in=15, reward=1, timing="by")
            with contextlib.suppress(gcaa_swarm.InputError):  # It may have been done already.
                swarm.world.cancel_task(f"{second}-0")
            if second % 300 == 0:
                sizes = [megabytes(process.pid, "VmRSS") for process in swarm.processes]
                yield f"minute {second // 60}: world {sizes[0]:.1f} MB, largest agent {max(sizes[1:]):.1f} MB"
        yield f"{swarm.world.status().to_dict()['earned']:.0f} tasks done"
