"""A base, some vehicles and their agents, at a made-up place."""

import json
import math
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
import simulators
from stand_in import MODES, UNDULATION, StandIn
from support import GCAA, gcaa_json, wait_for
from wire import Wire

LAT, LON, GROUND_ABOVE_SEA = 60.0, 10.0, 120.0
# EGM96 puts the sea this far above the ellipsoid there. The simulators do not say where it is.
GEOID_HEIGHT = 40.5
# A degree is this many metres on WGS 84 at that latitude.
DEGREE_NORTH, DEGREE_EAST = 111_412.3, 55_800.0

SPEED = {None: 5, "ardupilot": 3, "px4": 2}[simulators.FIRMWARE]
TIMEOUT = 300 if simulators.FIRMWARE else 90
TOLERANCE = 2.0

both_firmwares = pytest.mark.parametrize("firmware", [simulators.FIRMWARE] if simulators.FIRMWARE else list(MODES))
stand_ins_only = pytest.mark.skipif(bool(simulators.FIRMWARE), reason="it sets what only a stand-in lets it")


def changing(kind, **fields):
    def change(message):
        if message.get_type() == kind:
            message.__dict__.update(fields)

    return change


def visit(name, position, **more):
    terms = {"timing": "by", "deadline": 900, "reward": 1000, "time_weight": 1, "cost_weight": 0.1, "max_agents": 1}
    return {"id": name, "position": position} | terms | more


def in_mission_frame(lat, lon, above_sea):
    east = (lon - LON) * DEGREE_EAST * math.cos(math.radians(lat)) / math.cos(math.radians(LAT))
    return np.array([east, (lat - LAT) * DEGREE_NORTH, above_sea - GROUND_ABOVE_SEA])


def named(items, name):
    return next(item for item in items if item["id"] == name)


class Vehicle:
    def __init__(self, airfield, name, pad, wire):
        self.airfield, self.name, self.pad, self.wire = airfield, name, np.array([*pad, 0]), wire

    def start_agent(self, *flags, world=None):
        flags = ["--vehicle", self.wire.port.url, "--world", world or self.airfield.url, "--takeoff-height=5", *flags]
        self.agent = self.airfield.start(GCAA, "agent", "--id", self.name, *flags)

    def kill_agent(self):
        self.agent.kill()
        self.agent.wait()

    @property
    def position(self):
        return in_mission_frame(*self.wire.track[-1])

    @property
    def speed(self):
        latest = self.wire.latest["GLOBAL_POSITION_INT"]
        return math.hypot(latest.vx, latest.vy, latest.vz) / 100

    @property
    def track(self):
        return np.array([in_mission_frame(*point) for point in list(self.wire.track)])

    def nearest_to(self, place):
        """A place with no height stands for a vertical line."""
        return np.linalg.norm(self.track[:, : len(place)] - place, axis=1).min()

    def stop_following(self):
        """Has the autopilot hold its place, whatever the setpoints say."""
        here = self.wire.latest["LOCAL_POSITION_NED"]
        stuck = dict.fromkeys(["vx", "vy", "vz", "afx", "afy", "afz"], 0) | {"x": here.x, "y": here.y, "z": here.z}
        self.wire.to_autopilot = changing("SET_POSITION_TARGET_LOCAL_NED", **stuck)

    def until(self, what, condition):
        return wait_for(f"{self.name} {what}", condition, TIMEOUT)

    def is_under_way(self):
        return np.linalg.norm((self.position - self.pad)[:2]) > 20

    def until_under_way(self):
        self.until("to be under way", self.is_under_way)

    def until_down(self):
        """Returns how far from its pad it has landed."""
        self.until("to land", lambda: not self.wire.is_armed)
        return np.linalg.norm((self.position - self.pad)[:2])


class Airfield:
    def __init__(self, start):
        self.start = start
        self.vehicles = []
        self.speed = SPEED
        self.undulation = GEOID_HEIGHT if simulators.FIRMWARE else UNDULATION
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.url = f"127.0.0.1:{probe.getsockname()[1]}"

    def close(self):
        for vehicle in self.vehicles:
            vehicle.wire.close()

    def add(self, pad, firmware="ardupilot", link="udpout", key=None):
        system, kind = len(self.vehicles) + 1, simulators.Simulator if simulators.FIRMWARE else StandIn
        place = (LAT + pad[1] / DEGREE_NORTH, LON + pad[0] / DEGREE_EAST, GROUND_ABOVE_SEA)
        autopilot = kind(simulators.FIRMWARE or firmware, system, place, self.speed)
        self.vehicles.append(Vehicle(self, f"d{system}", pad, Wire(autopilot, link, key)))
        return self.vehicles[-1]

    def plan(self, tasks, strategy="tour", world=(), **agent):
        origin = {"lat": LAT, "lon": LON, "alt": GROUND_ABOVE_SEA + self.undulation}
        self.scenario = {
            "world": {"origin": origin, "reuse_agents": True, "arrival_tolerance": TOLERANCE} | dict(world),
            "auction": {"strategy": strategy, "search_budget": 200_000},
            "agents": [{"id": it.name, "position": it.pad.tolist()} | agent for it in self.vehicles],
            "tasks": tasks,
        }

    def give_each_its_own(self, tasks, *more, **agent):
        """Plans one task for each vehicle, which no other can do."""
        self.plan(
            [task | {"requires": [it.name]} for task, it in zip(tasks, self.vehicles, strict=True)], *more, **agent
        )
        for entry in self.scenario["agents"]:
            entry["capabilities"] = [entry["id"]]

    def start_base(self, *flags):
        Path("mission.json").write_text(json.dumps(self.scenario))
        self.base = self.start(GCAA, "world", "mission.json", "--field", "--listen", self.url, "--http=0", *flags)
        self.page = self.base.addresses()[1]

    def kill_base(self):
        self.base.kill()
        self.base.wait()

    def status(self):
        return gcaa_json("status", "--world", self.url)

    def until(self, what, condition):
        return wait_for(what, lambda: condition(status := self.status()) and status, TIMEOUT, 0.2)

    def until_vehicle(self, vehicle, what, condition):
        status = self.until(what, lambda it: condition(named(it["agents"], vehicle.name).get("vehicle", {})))
        return named(status["agents"], vehicle.name)

    def until_stage(self, vehicle, stage):
        return self.until_vehicle(vehicle, f"{vehicle.name} to be {stage}", lambda it: it.get("stage") == stage)

    def until_ready(self):
        for vehicle in self.vehicles:
            self.until_vehicle(vehicle, "readiness", lambda it: it and not it["not_ready"] and it["max_speed"])

    def until_warned(self, *words):
        self.until(
            f"a warning of {words}", lambda status: any(all(w in it for w in words) for it in status["warnings"])
        )

    def until_over(self):
        """Returns the last status, and the offsets between the first two vehicles as their autopilots reported them."""
        apart = []

        def is_down():
            apart.append(self.vehicles[0].position - self.vehicles[1].position)
            return not any(it.wire.is_armed for it in self.vehicles)

        wait_for("all to land", is_down, 2 * TIMEOUT, 0.02)
        return self.until("the end", lambda status: status["phase"] == "finished"), np.array(apart)

    def until_done(self):
        return self.until("every task", lambda it: all(task["status"] == "completed" for task in it["tasks"]))

    def order(self, *words):
        """Returns each vehicle's answer: "obeyed", "pending", or why it refused."""
        done = subprocess.run([GCAA, "fleet", *words, "--world", self.url, "--json"], capture_output=True, timeout=60)
        answers = [it["order"]["refusal"] or it["order"]["state"] for it in json.loads(done.stdout)["answers"]]
        assert done.returncode == (set(answers) != {"obeyed"})
        return answers

    def launch(self):
        self.until_ready()
        assert self.order("launch") == ["obeyed"] * len(self.vehicles)

    def take_off(self, *flags):
        """Starts the base and every agent, each agent with a state directory, and launches."""
        self.start_base(*flags)
        for vehicle in self.vehicles:
            vehicle.start_agent(f"--state-dir={vehicle.name}")
        self.launch()

    def wait(self, seconds):
        """Waits by the mission's clock."""
        end = self.status()["time"] + seconds
        self.until("the clock", lambda status: status["time"] >= end)
