"""The ROS 2 nodes over real rclpy and DDS, with a real agent and base. Run them with scripts/test-ros.sh."""

import math
import os
import re
import signal
import socket
import sys
from xml.etree import ElementTree

import pytest
import rclpy
from lab import Lab
from nav2 import Nav2, place_of
from processes import start as start
from support import ROOT, wait_for

PACKAGE = ROOT / "ros/gcaa_ros"


@pytest.fixture(scope="module", autouse=True)
def ros():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "DDS would reach the network"
    rclpy.init()
    yield
    rclpy.shutdown()


def commands(**given):
    """What the launch file runs, by executable."""
    launch = ElementTree.parse(PACKAGE / "launch/robot.launch.xml")
    values = {arg.get("name"): arg.get("default") for arg in launch.iter("arg")}
    assert given.keys() <= values.keys()

    def text(element, key):
        return re.sub(r"\$\(var (\w+)\)", lambda name: (values | given)[name[1]], element.get(key))

    def command(node):
        module = re.search(rf'"{node.get("exec")} = ([\w.]+):main"', (PACKAGE / "setup.py").read_text())[1]
        words = [sys.executable, "-m", module, "--ros-args", "-r", f"__ns:=/{text(node, 'namespace')}"]
        for it in node.iter("param"):
            quote = "'" if it.get("type") == "str" else ""
            words += ["-p", f"{it.get('name')}:={quote}{text(it, 'value')}{quote}"]
        return words + [word for it in node.iter("remap") for word in ("-r", f"{it.get('from')}:={text(it, 'to')}")]

    return {node.get("exec"): command(node) for node in launch.iter("node")}


class Rig:
    def __init__(self, start, tmp_path):
        self.start, self.lab, self.name = start, Lab(start, tmp_path), tmp_path.name
        self.nav2 = Nav2(self.name)

    def run(self, executable):
        given = {"namespace": self.name, "map_frame": "lab", "base_frame": "chassis", "battery": "power"}
        paths = os.pathsep.join(map(str, [PACKAGE, ROOT / "tests/ros/stand_ins"]))
        command = commands(agent=self.lab.port, **given)[executable]
        return self.start(*command, env=os.environ | {"PYTHONPATH": paths})

    def launch(self, *tasks):
        self.lab.open(tasks)
        self.node = self.run("robot")
        self.lab.launch()

    def launch_far(self):
        self.nav2.speed = 0.2
        self.launch({"id": "far", "position": [50, 0]})
        wait_for("Nav2 to drive", lambda: self.nav2.position[0] > 0.05)


@pytest.fixture
def rig(start, tmp_path):
    rig = Rig(start, tmp_path)
    yield rig
    rig.nav2.close()


def test_goals_go_to_nav2_and_its_pose_battery_and_refusals_come_back(rig):
    nav2, lab = rig.nav2, rig.lab
    nav2.rejects, nav2.aborts, nav2.percentage = {(1, 0)}, {(2, 0)}, 64.0
    places = {"rejected": [1, 0], "aborted": [2, 0], "fine": [3, 0]}
    rig.launch(*({"id": id, "position": place, "heading": -2} for id, place in places.items()))
    wait_for("two refusals and a success", lambda: len(lab.vehicle()["warnings"]) == 2 and lab.completed() == ["fine"])

    assert sorted(map(place_of, nav2.goals)) == [(1, 0), (2, 0), (3, 0)]
    goal = nav2.goals[-1].pose
    assert goal.header.frame_id == "lab"
    assert 2 * math.atan2(goal.pose.orientation.z, goal.pose.orientation.w) == pytest.approx(-2)
    vehicle = lab.vehicle()
    assert (vehicle["battery"], vehicle["heading"]) == pytest.approx((0.64, 0.5))
    assert "Nav2 rejected the goal" in str(vehicle["warnings"])
    assert "Nav2 aborted the goal with error 208: no path" in str(vehicle["warnings"])
    wait_for(
        "the open tasks", lambda: nav2.tasks and {it.text for it in nav2.tasks.markers} == {"", "rejected", "aborted"}
    )


def test_a_new_goal_preempts_and_one_after_a_slow_cancel_waits_for_it(rig):
    nav2, lab = rig.nav2, rig.lab
    rig.launch_far()
    wait_for("the route", lambda: nav2.route and [it.pose.position.x for it in nav2.route.poses[1:]] == [50])
    lab.world.add_task("urgent", position=[0, 40], priority=1)
    wait_for("the preemption", lambda: nav2.endings)
    assert nav2.endings == [((50, 0), "preempted")]

    nav2.heeds_cancel = False
    lab.world.order("hold")
    lab.world.order("resume")
    wait_for("its complaint", lambda: "has not stopped" in (lab.vehicle()["not_ready"] or ""))
    assert len(nav2.goals) == 2
    nav2.heeds_cancel = True
    wait_for("the goal again", lambda: len(nav2.goals) == 3 and nav2.active)
    assert nav2.endings[1:] == [((0, 40), "cancelled")]
    assert lab.vehicle()["warnings"] == []


def test_the_goal_is_cancelled_when_the_pose_the_agent_or_the_node_is_lost(rig):
    nav2, lab = rig.nav2, rig.lab
    rig.launch_far()

    def until_cancelled(count):
        wait_for("the cancellation", lambda: not nav2.active)
        assert nav2.endings == [((50, 0), "cancelled")] * count

    nav2.is_localized = False
    until_cancelled(1)
    wait_for("the reason", lambda: "no transform from chassis to lab" in (lab.vehicle()["not_ready"] or ""))
    nav2.is_localized = True
    wait_for("a new goal", lambda: nav2.active)

    lab.agent.send_signal(signal.SIGSTOP)
    until_cancelled(2)
    lab.agent.send_signal(signal.SIGCONT)
    wait_for("a new goal", lambda: nav2.active)

    rig.node.terminate()
    assert rig.node.wait(20) == 0
    until_cancelled(3)


def test_a_killed_nodes_goal_is_cancelled_by_the_next_node_or_by_the_watchdog(rig):
    nav2 = rig.nav2
    rig.launch_far()
    rig.node.kill()
    watchdog, node = rig.run("watchdog"), rig.run("robot")
    wait_for("a new goal", lambda: len(nav2.goals) == 2 and nav2.active)
    assert nav2.endings == [((50, 0), "cancelled")]

    topic = f"/{rig.name}/gcaa/has_goal"
    wait_for("the watchdog", lambda: nav2.node.count_subscribers(topic))
    x = nav2.position[0]
    wait_for("it to drive on", lambda: nav2.position[0] > x + 0.2)
    node.kill()
    watchdog.line("was cancelled")
    assert nav2.endings == [((50, 0), "cancelled")] * 2
