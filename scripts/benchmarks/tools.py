"""Building and running the programs under measurement."""

import argparse
import contextlib
import json
import math
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Json = dict[str, Any]
DRONE = {"max_speed": 15, "max_acceleration": 3}
BAD_RADIO = {"loss": 0.3, "delay": 0.015, "jitter": 0.010}


@dataclass(frozen=True)
class Programs:
    gcaa: str
    agent: str = ""
    probes: str = ""

    def generate(self, size: int, *flags: str, seed: int = 1) -> Json:
        """As many tasks as agents. The square grows to keep the paper's density, unless a flag says otherwise."""
        width = [] if any(flag.startswith("--width") for flag in flags) else [f"--width={math.sqrt(size / 10)}"]
        return output(
            self.gcaa, "generate", f"--agents={size}", f"--tasks={size}", f"--seed={seed}", *width, *flags, "--json"
        )


def build() -> Programs:
    command = ["cargo", "build", "--release", "--features=internals", "--bins", "--bench=probes"]
    built = subprocess.run([*command, "--message-format=json"], cwd=ROOT, check=True, stdout=subprocess.PIPE)
    artifacts = [json.loads(line) for line in built.stdout.splitlines()]
    paths = {item["target"]["name"]: item["executable"] for item in artifacts if item.get("executable")}
    return Programs(paths["gcaa"], paths["gcaa-agent"], paths["probes"])


def output(*command: str) -> Json:
    # A mission's advice would bury the figures.
    quiet = os.environ | {"GCAA_LOG": "error"}
    document: Json = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=quiet).stdout)
    return document


def saved(document: Json, name: str = "input.json") -> str:
    Path(name).write_text(json.dumps(document))
    return name


@dataclass(frozen=True)
class Flight:
    result: Json
    seconds: float
    cpu_seconds: float


def fly(gcaa: str, scenario: Json, *flags: str) -> Flight:
    def cpu_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    path, began, used = saved(scenario), time.perf_counter(), cpu_seconds()
    result = output(gcaa, "simulate", path, *flags, "--json")
    return Flight(result, time.perf_counter() - began, cpu_seconds() - used)


def megabytes(pid: int, field: str) -> float:
    """A line of the kernel's account of a process: VmRSS for its memory now, VmHWM for its peak."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(field)), 0.0)


def verdict(is_met: bool, target: str) -> str:
    return f"[target {target}: {'met' if is_met else 'MISSED'}]"


def parser(description: str | None, names: Iterable[str], *, reads_cases: bool = False) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    if reads_cases:
        made.add_argument("folder", type=Path)
        made.add_argument("--case", action="append", help="a case to fly in place of the usual ones")
    made.add_argument("names", nargs="*", help=f"some of {', '.join(names)}; by default all")
    made.add_argument("--gcaa", type=Path, help="the program to measure; by default a release build")
    return made


def program(options: argparse.Namespace) -> str:
    return str(options.gcaa.resolve()) if options.gcaa else build().gcaa


def chosen(made: argparse.ArgumentParser, options: argparse.Namespace, names: Iterable[str]) -> list[str]:
    if unknown := set(options.names) - set(names):
        made.error(f"unknown benchmarks: {', '.join(unknown)}")
    return list(options.names or names)


def report(benchmarks: dict[str, Iterator[str]]) -> None:
    """Runs each in a folder of its own."""
    for name, lines in benchmarks.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for line in lines:
                print(f"{name}: {line}", flush=True)
