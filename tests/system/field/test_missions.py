"""Whole missions on autopilots, with the base and without."""

import contextlib
import hashlib
import re
import socket
import threading
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest
from airfield import TIMEOUT, TOLERANCE, named, visit
from browser import chromium
from selenium.webdriver.support.select import Select
from support import GCAA, need, run, wait_for

MASTS = [
    visit(f"t{number}", position, service_time=2 * (number % 2))
    for number, position in enumerate(
        [[-90, 60, 20], [-120, 130, 25], [-60, 170, 15], [10, 90, 30], [0, 180, 20], [80, 70, 10], [130, 140, 20]]
    )
]


def add_three(airfield, key=None):
    return [
        airfield.add([-30, 0], "ardupilot", "serial"),
        airfield.add([0, 0], "px4", "udpin", key),
        airfield.add([30, 0], "ardupilot", "tcp"),
    ]


def assert_flown(airfield, status):
    """Judges by where each autopilot says that it has been, and not by what its agent says."""
    for task in airfield.scenario["tasks"]:
        members = [it for it in airfield.vehicles if it.name in named(status["tasks"], task["id"])["agents"]]
        assert members and all(it.nearest_to(task["position"]) < TOLERANCE + 0.5 for it in members), task
    assert status["earned"] == sum(task["reward"] for task in airfield.scenario["tasks"])


def test_three_vehicles_fly_a_tour_and_land_at_home(airfield, record_property):
    # An agent extrapolates its last fix through any stall of the host, and counts the difference as tracking error.
    # That grows with the square of the speed, so the one test that limits it flies slowly.
    airfield.speed = 2
    Path("key").write_text("a long passphrase\n")
    vehicles = add_three(airfield, hashlib.sha256(b"a long passphrase").digest())
    # Each has a mast that only it can do, or one would do them all.
    needs = {"t1": ["d1"], "t3": ["d2"], "t6": ["d3"]}
    tasks = [task | {"requires": needs.get(task["id"], [])} for task in MASTS]
    airfield.plan(tasks, return_to="start", return_by=600, max_speed=15, max_acceleration=2)
    for agent in airfield.scenario["agents"]:
        agent["capabilities"] = [agent["id"]]
    airfield.start_base("--record=flight.mcap", "--metrics=127.0.0.1:0")
    for vehicle, flags in zip(vehicles, [[], ["--signing-key=key"], []], strict=True):
        vehicle.start_agent(*flags)
    airfield.launch()
    status = airfield.until("the end", lambda status: status["phase"] == "finished")

    assert_flown(airfield, status)
    assert not status["warnings"] and all(agent["route"] for agent in status["agents"])
    assert all(vehicle.until_down() < 2 for vehicle in vehicles)
    for aircraft in (agent["vehicle"] for agent in status["agents"]):
        assert aircraft["max_speed"]["source"] == "autopilot"
        assert aircraft["max_acceleration"] == {"value": 2, "source": "scenario"}
        assert 0 < aircraft["peak_tracking_error"] < 5
    record_property("tracking_errors", [agent["vehicle"]["peak_tracking_error"] for agent in status["agents"]])
    metrics = urlopen(airfield.base.line("metrics at").split()[-1]).read().decode()
    assert re.search(r'gcaa_world_vehicle_battery_ratio\{agent="d2"\} [01]', metrics)
    assert "svg" in run(GCAA, "report", "flight.mcap", "--out=report")


@pytest.mark.parametrize("strategy", ["tour", "trade"])
def test_the_rest_finish_when_the_base_and_then_an_agent_are_killed(airfield, strategy):
    vehicles = add_three(airfield)
    airfield.plan(MASTS, strategy)
    airfield.take_off("--state-dir=base")
    airfield.kill_base()
    # The plan may leave any of them idle.
    doomed = wait_for("one to set out", lambda: next((it for it in vehicles if it.is_under_way()), None), TIMEOUT)
    rest = [vehicle for vehicle in vehicles if vehicle is not doomed]
    doomed.kill_agent()
    assert all(vehicle.until_down() < 2 for vehicle in rest)

    # The second time it is told everything again.
    for _ in range(2):
        airfield.start_base("--state-dir=base")
        airfield.until_stage(rest[0], "landed")
        airfield.until("its agents", lambda status: status["missing"] == [doomed.name])
        status = airfield.until_done()
        assert_flown(airfield, status)
        assert all(len(set(task["agents"])) == len(task["agents"]) for task in status["tasks"])
        assert named(status["agents"], doomed.name)["vehicle"]["news_age"] > 5
        airfield.kill_base()


def test_an_agent_restarts_with_no_base_and_a_base_with_no_state_catches_up(airfield):
    first, second = airfield.add([0, 0]), airfield.add([30, 0])
    tasks = [visit("lit", [0, 200, 20], requires=["lamp"], deadline=150), visit("near", [60, 60, 20], deadline=60)]
    airfield.plan(tasks, world={"open_ended": True})
    airfield.scenario["agents"][0]["capabilities"] = ["lamp"]
    airfield.take_off()
    added = "task add late --position=-30,200,20 --timing=by --deadline-in=900 --reward=1000 --requires=lamp"
    run(GCAA, *added.split(), "--time-weight=1", "--cost-weight=0.1", "--world", airfield.url)
    first.until_under_way()
    airfield.kill_base()
    first.kill_agent()
    first.start_agent("--state-dir=d1")
    first.until("to do both", lambda: first.agent.log().count("did a task") == 2)
    assert "joined" not in first.agent.log()

    # Only the one that was not restarted can tell it of the other's work, having heard it by radio.
    second.until("to hear of it", lambda: first.speed < 0.5 and b"late" in Path("d2/agent.state").read_bytes())
    airfield.start_base()
    status = airfield.until("the late task", lambda status: status["earned"] == 3000)
    assert named(status["tasks"], "late")["agents"] == ["d1"]
    assert airfield.order("land") == ["obeyed"] * 2
    assert first.until_down() > 150


class Relay(threading.Thread):
    """One TCP connection to the base, which can be cut for good."""

    def __init__(self, url):
        super().__init__(daemon=True)
        self.listener, self.target = socket.create_server(("127.0.0.1", 0)), url.split(":")
        self.url = "{}:{}".format(*self.listener.getsockname())
        self.is_cut = False
        self.start()

    def run(self):
        with self.listener, self.listener.accept()[0] as near, socket.create_connection(self.target) as far:
            threading.Thread(target=self.carry, args=(far, near), daemon=True).start()
            self.carry(near, far)

    def carry(self, source, sink):
        with contextlib.suppress(OSError):
            while chunk := source.recv(65536):
                sink.sendall(b"" if self.is_cut else chunk)


def test_orders_and_answers_are_relayed_for_a_vehicle_out_of_the_bases_range(airfield):
    near, far = airfield.add([0, 0]), airfield.add([50, 0], "px4")
    airfield.plan([visit("west", [-900, 0, 20]), visit("east", [950, 0, 20])], "gcaa")
    airfield.start_base()
    relay = Relay(airfield.url)
    near.start_agent()
    far.start_agent(world=relay.url)
    airfield.until_ready()
    relay.is_cut = True
    far.agent.line("lost the world")
    airfield.launch()
    far.until_under_way()

    assert airfield.order("hold") == ["obeyed"] * 2
    far.until("to stop", lambda: far.speed < 0.5)
    stopped = far.position
    airfield.wait(10)
    agent = named(airfield.status()["agents"], "d2")
    assert (agent["status"], agent["task"], "url" in agent) == ("held", "east", False)
    assert np.linalg.norm(far.position - stopped) < 2 and np.linalg.norm(far.position - agent["position"]) < 2
    assert airfield.order("resume", "d2") == ["obeyed"]
    far.until("to go on", lambda: far.position[0] > stopped[0] + 20)
    assert airfield.order("return") == ["obeyed"] * 2
    assert far.until_down() < 2 and near.until_down() < 2
    assert "only `launch` arms it" in airfield.order("resume", "d1")[0]


@pytest.mark.parametrize("strategy", ["gcaa", "cbba"])
def test_a_timed_arrival_a_loop_and_a_steep_climb_are_flown(airfield, strategy):
    vehicles = add_three(airfield)
    timed = {"deadline": 70, "reward": 1000, "cost_weight": 0.1}
    tasks = [
        {"id": "timed", "position": [-130, 60, 20]} | timed,
        visit("steep", [0, 10, 50]),
        {"id": "loop", "position": [130, 60, 20], "loiter": {"radius": 15, "duration": 25}} | timed,
    ]
    airfield.plan(tasks, strategy, world={"reuse_agents": False})
    airfield.take_off()
    status = airfield.until_done()
    assert [task["agents"] for task in status["tasks"]] == [["d1"], ["d2"], ["d3"]]
    assert vehicles[2].nearest_to([130, 60, 20]) == pytest.approx(15, abs=TOLERANCE)
    assert vehicles[1].until_down() < 2
    assert not any(agent["vehicle"]["incident"] for agent in airfield.status()["agents"])


def test_an_operator_launches_and_lands_on_the_page(airfield):
    need("chromium", "chromedriver")
    vehicle, _ = airfield.add([0, 0]), airfield.add([30, 0], "px4")
    airfield.plan(MASTS)
    airfield.start_base()
    vehicle.start_agent()
    airfield.until_vehicle(vehicle, "readiness", lambda aircraft: aircraft and not aircraft["not_ready"])
    with chromium() as browser:
        browser.get(airfield.page)

        def shows(name, pattern):
            wait_for(pattern, lambda: re.search(pattern, browser.find_element("id", name).text))

        shows("vehicles", r"d1 grounded \w+ \d+% 0 s")
        browser.find_element("css selector", "[value=launch]").click()
        browser.switch_to.alert.accept()
        shows("answers", "d1 obeyed\nlaunch: d2 refused: its agent has not joined")
        shows("vehicles", "d1 flying (GUIDED|OFFBOARD)")
        Select(browser.find_element("id", "agents")).select_by_value("d1")
        shows("orders-title", "Order d1")
        browser.find_element("css selector", "[value=land]").click()
        shows("answers", "land: d1 obeyed$")
        shows("vehicles", "d1 landed")
        assert browser.get_log("browser") == []
