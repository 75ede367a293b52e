"""Flies fleets in which every other agent is another build, such as an earlier release or an Arm program under qemu.

python scripts/mixed-fleets.py [--gcaa PROGRAM] [--speed S] COMMAND ...

Each mission is flown under this world and under the other, in lockstep and in real time, with certificates. It fails if
the fleet earns under 95% of what `gcaa simulate` does. A mission that the other build cannot read is left out.
"""

import argparse
import contextlib
import itertools
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import tools
from benchmarks.tools import Json

LEAST_SHARE = 0.95
PATIENCE = 600


def missions(gcaa: str) -> Iterator[tuple[str, Json]]:
    paper = tools.Programs(gcaa).generate(6, "--range=0.5")
    yield "gcaa", paper
    yield "trade", paper | {"auction": {"strategy": "trade"}}

    limits = {"max_speed": 15, "max_acceleration": 10}
    agents = [{"id": f"d{no}", "position": [20 * no, 0], **limits} for no in range(4)]
    terms = {"reward": 100, "timing": "by", "deadline": 12, "cost_weight": 0.01, "max_agents": 1}
    tasks = [{"id": f"t{no}", "position": [8 * no, 12], "appears_at": no // 2, **terms} for no in range(8)]
    world = {"step": 0.2, "reuse_agents": True, "range": 35, "arrival_tolerance": 0.5}
    relayed = {"world": world, "base": {"position": [-10, 0]}, "agents": agents, "tasks": tasks}
    yield "trade, with tasks relayed from a base", relayed | {"auction": {"strategy": "trade"}}
    yield "tour, with tasks relayed from a base", relayed | {"auction": {"strategy": "tour", "search_budget": 5000}}


def fly(mission: str, world: list[str], builds: list[list[str]], pace: str) -> Json:
    ids = [agent["id"] for agent in json.loads(Path(mission).read_text())["agents"]]
    with contextlib.ExitStack() as stack:

        def start(*command: str) -> subprocess.Popen[str]:
            timed = ["timeout", str(PATIENCE), *command, "--log=error"]
            process = stack.enter_context(subprocess.Popen(timed, stdout=subprocess.PIPE, text=True))
            stack.callback(process.terminate)
            return process

        printed = start(*world, "world", mission, pace, "--listen=0", "--http=0", "--tls=tls/world", "--json").stdout
        assert printed
        url = json.loads(printed.readline())["url"]
        for name, build in zip(ids, itertools.cycle(builds)):
            start(*build, "agent", "--id", name, "--world", url, f"--tls=tls/agent-{name}")
        return dict(json.loads(printed.readline()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gcaa", type=Path, help="this build; by default a release build")
    parser.add_argument("--speed", default="1", help="the speed of the missions in real time")
    parser.add_argument("other", nargs="+", help="the command that runs the other build, with absolute paths")
    options = parser.parse_args()
    gcaa, failures = tools.program(options), 0
    for name, scenario in missions(gcaa):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            mission = tools.saved(scenario)
            if subprocess.run([*options.other, "check", mission], capture_output=True).returncode:
                print(f"{name}: the other build cannot read it")
                continue
            subprocess.run([gcaa, "certs", "fleet", mission], check=True, stdout=subprocess.DEVNULL)
            expected = tools.output(gcaa, "simulate", mission, "--json")["utility"]
            worlds = {"this": [gcaa], "the other": options.other}
            for (whose, world), pace in itertools.product(worlds.items(), ["--lockstep", f"--speed={options.speed}"]):
                share = fly(mission, world, [[gcaa], options.other], pace)["utility"] / expected
                print(f"{name}, {pace}, under {whose} world: {share:.4f}", flush=True)
                failures += share < LEAST_SHARE
    sys.exit(f"{failures} fleets earned too little" if failures else 0)


if __name__ == "__main__":
    main()
