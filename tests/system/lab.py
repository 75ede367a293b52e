"""A base and one robot's agent, for the tests of robots' programs."""

import json
import socket
import sys

from support import wait_for

import gcaa_swarm as gcaa

GCAA = [sys.executable, "-m", "gcaa_swarm"]


class Lab:
    def __init__(self, start, folder):
        self.start, self.folder = start, folder
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
            self.address, self.port = (f"127.0.0.1:{it.getsockname()[1]}" for it in (one, other))

    def open(self, tasks, *flags, tls=None):
        agents = [{"id": "r1", "position": [0, 0], "max_speed": 2}]
        keys = {"world": {"objective": "time"}, "auction": {"strategy": "tour"}, "agents": agents, "tasks": list(tasks)}
        self.mission = self.folder / "lab.json"
        self.mission.write_text(json.dumps(keys))
        if tls:
            assert self.start(*GCAA, "certs", "--dir", tls, "fleet", self.mission).wait() == 0
        secure = {name: ["--tls", tls / name] if tls else [] for name in ("world", "agent-r1")}
        self.base = self.start(
            *GCAA, "world", self.mission, "--field", "--listen", self.address, "--http=0", *secure["world"]
        )
        self.flags = [*flags, *secure["agent-r1"]]
        self.start_agent()
        self.world = gcaa.connect(self.address, tls=tls and tls / "operator-main", wait=30)

    def start_agent(self):
        self.agent = self.start(*GCAA, "agent", "--id=r1", "--world", self.address, "--robot", self.port, *self.flags)
        self.agent.line("robot's port")

    def vehicle(self):
        return self.world.status().agents[0].vehicle

    def completed(self):
        return [task.id for task in self.world.tasks() if task.status == "completed"]

    def launch(self):
        wait_for("the robot to be ready", lambda: (vehicle := self.vehicle()) and not vehicle["not_ready"])
        assert [answer.state for answer in self.world.order("launch")] == ["obeyed"]
