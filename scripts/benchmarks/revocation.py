"""How soon a revoked agent is shut out of a fleet of real processes, on loopback."""

import contextlib
import json
import re
import shutil
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

from .tools import saved, verdict

SIZE = 40
PATIENCE = 120


def _seconds_until(is_so: Callable[[], object]) -> float:
    began = time.monotonic()
    while not is_so():
        assert time.monotonic() < began + PATIENCE, "it took too long"
        time.sleep(0.02)
    return time.monotonic() - began


def _seconds_to_shut_out(gcaa: str, by_radio: bool) -> float:
    """Until every other agent knows, and the revoked one has no peer left."""
    ids = [f"a{no}" for no in range(SIZE)]
    agents = [{"id": name, "position": [10 * no, 0]} for no, name in enumerate(ids)]
    settings = {"open_ended": True, "origin": {"lat": 50, "lon": 8}}
    mission = saved({"world": settings, "auction": {"strategy": "trade"}, "agents": agents})
    for folder in ["tls", "aboard"]:
        shutil.rmtree(folder, ignore_errors=True)
    subprocess.run([gcaa, "certs", "fleet", mission], check=True, stdout=subprocess.DEVNULL)
    # The command writes to every folder beside the authority's, which a vehicle's is not.
    shutil.copytree("tls", "aboard")
    with contextlib.ExitStack() as stack:

        def start(name: str, *words: str) -> subprocess.Popen[bytes]:
            log = stack.enter_context(Path(f"{name}.log").open("w"))
            process = stack.enter_context(
                subprocess.Popen([gcaa, *words, f"--tls=aboard/{name}"], stdout=log, stderr=log)
            )
            stack.callback(process.kill)
            return process

        def logged(name: str, pattern: str) -> str:
            _seconds_until(lambda: re.search(pattern, Path(f"{name}.log").read_text()))
            return str(re.findall(pattern, Path(f"{name}.log").read_text())[0])

        world = start("world", "world", mission, "--listen=0", "--http=0", "--json", *["--field"] * by_radio)
        url = json.loads(logged("world", r"\{.*\}\n"))["url"]
        for name in ids:
            vehicle = ["--vehicle=udpin://127.0.0.1:0"] * by_radio
            last = start(f"agent-{name}", "agent", "--id", name, "--world", url, "--metrics=0", *vehicle)
        metrics = logged(f"agent-{ids[-1]}", r"metrics at (\S+)\n")

        def peers() -> int:
            with urllib.request.urlopen(metrics) as scraped:
                return int(re.findall(r"^gcaa_agent_peers_connected (\d+)", scraped.read().decode(), re.MULTILINE)[0])

        def is_alone() -> bool:
            """A simulated agent exits when its world refuses it."""
            with contextlib.suppress(OSError):
                return peers() == 0
            return last.poll() is not None

        def all_know() -> bool:
            return all("is revoked" in Path(f"agent-{name}.log").read_text() for name in ids[:-1])

        _seconds_until(lambda: peers() == SIZE - 1)
        if by_radio:
            world.kill()
        began = time.monotonic()
        subprocess.run([gcaa, "certs", "revoke", ids[-1], "--world", url], check=not by_radio, capture_output=True)
        if by_radio:
            shutil.copy("tls/authority/revoked.json", f"aboard/agent-{ids[0]}")
        _seconds_until(lambda: all_know() and is_alone())
        return time.monotonic() - began


def shutting_out(gcaa: str) -> Iterator[str]:
    for by_radio, how in [(False, "through a simulated world"), (True, "from one vehicle's folder, with no base")]:
        seconds = _seconds_to_shut_out(gcaa, by_radio)
        yield f"{SIZE} agents, {how}: {seconds:.2f} s {verdict(seconds <= 5, '≤ 5 s')}"
