"""The real Docker engine."""

import contextlib
import fcntl
import json
import os
import socket
import subprocess
import tempfile
from pathlib import Path

from support import GCAA, need, skip_or_fail, wait_for

ODD_ID = '$HOME "é": #1 {{.Node}} @NAME@'


@contextlib.contextmanager
def engine_in_turn():
    """An engine that leaves a swarm forgets the names on every network, so only one test may use it at a time."""
    need("docker")
    if subprocess.run(["docker", "info"], capture_output=True).returncode:
        skip_or_fail("the Docker engine is not running")
    with Path(tempfile.gettempdir(), f"gcaa-tests-{os.getuid()}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


def three_in_a_row(deadline):
    """Each agent would take the richest task if it heard no one."""
    agents = [{"id": name, "position": [x, 0]} for x, name in enumerate([ODD_ID, "b", "c"])]
    tasks = [{"id": f"t{x}", "position": [x, 1], "deadline": deadline, "reward": 1 + x} for x in range(3)]
    return {"world": {"range": 1.5}, "agents": agents, "tasks": tasks}


def saved(scenario):
    Path("mission.json").write_text(json.dumps(scenario))
    return "mission.json"


def status_when(address, tls, what, is_so):
    """The world may not be listening yet."""

    def look():
        done = subprocess.run([GCAA, "status", "--json", "--tls", tls, "--world", address], capture_output=True)
        return done.returncode == 0 and is_so(status := json.loads(done.stdout)) and status

    return wait_for(what, look, patience=120)


def assert_delivered(result):
    """Of `delivery.toml`."""
    assert {task["status"] for task in result["tasks"]} == {"completed"} and len(result["tasks"]) == 9
    assert any(stop["kind"] == "station" for agent in result["agents"] for stop in agent["route"])
    assert all(agent["battery"] > 0 and agent["load"] == 0 for agent in result["agents"])
