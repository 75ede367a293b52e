import math
import queue
import signal
import subprocess
import sys
import threading

import grpc
import pytest
from google.protobuf import descriptor_pool, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from lab import GCAA, Lab
from support import ROOT, wait_for

import gcaa_swarm as gcaa

FAR = {"id": "far", "position": [500, 0]}


class Cart(gcaa.Robot):
    """It drives straight, at 4 m/s."""

    def __init__(self):
        self.x = self.y = 0.0
        self.goal, self.calls = None, []
        self.is_hung, self.ending = False, threading.Event()
        self.thread = threading.Thread(target=self.run)

    def go_to(self, goal):
        self.goal = goal
        self.calls.append(goal)

    def act(self, action):
        self.calls.append(action)
        action.done(f"weighed {action.data['kg']} kg")

    def stop(self):
        self.goal = None
        self.calls.append("stop")

    def run(self):
        while not self.ending.wait(0.05):
            if self.is_hung:
                continue
            if goal := self.goal:
                distance = math.dist((self.x, self.y), (goal.x, goal.y))
                share = min(1, 0.2 / max(distance, 1e-9))
                self.x, self.y = self.x + share * (goal.x - self.x), self.y + share * (goal.y - self.y)
            self.report(self.x, self.y, 1.0, battery=0.5)
            if goal and distance <= 0.2:
                goal.done()

    def goals(self):
        return [call for call in self.calls if isinstance(call, gcaa.Goal)]


@pytest.fixture
def lab(start, tmp_path):
    return Lab(start, tmp_path)


@pytest.fixture
def cart():
    cart = Cart()
    yield cart
    cart.ending.set()
    if cart.thread.is_alive():
        cart.thread.join()
    cart.close()


def drive(cart, lab, tls=None):
    cart.connect(lab.port, tls).thread.start()
    lab.launch()


def test_a_robot_does_a_mission_under_tls_and_its_actions_may_fail(lab, cart, tmp_path, caplog):
    tasks = [
        {"id": "weigh", "position": [2, 0], "heading": 3, "action": "weigh", "data": {"kg": 4}},
        {"id": "broken", "position": [3, 0], "action": "weigh", "after": ["weigh"]},
    ]
    lab.open(tasks, tls=tmp_path / "tls")
    with Cart().connect(lab.port, tmp_path / "tls/operator-main") as stranger:
        wait_for("the refusal", lambda: stranger.report(0, 0, 0) or "own agent's certificate" in caplog.text)
    assert stranger.calls == []

    drive(cart, lab, tmp_path / "tls/agent-r1")
    weigh, broken = lab.world.wait().tasks
    assert (weigh.status, weigh.attempts[0].result) == ("completed", "weighed 4 kg")
    assert broken.status == "failed" and "TypeError" in broken.attempts[0].result
    assert [(it.kind, it.name, it.heading) for it in cart.goals()] == [("task", "weigh", 3), ("task", "broken", None)]
    assert cart.calls[0] == "stop" and lab.vehicle()["stage"] == "landed"
    status = subprocess.run(
        [*GCAA, "status", "--world", lab.address, "--tls", tmp_path / "tls/operator-main"], capture_output=True
    )
    assert b"parked" in status.stdout


def test_the_robot_stops_when_either_side_is_silent_or_restarts_and_no_old_goal_comes_back(lab, cart, tmp_path):
    lab.open([FAR], "--state-dir", tmp_path / "state")
    drive(cart, lab)
    wait_for("the plan", lambda: cart.goal and [it.name for it in cart.plan.route + cart.plan.tasks] == ["far"] * 2)

    cart.is_hung = True
    wait_for("the stop", lambda: not cart.goal)
    wait_for("the task to be free", lambda: lab.world.tasks()[0].status == "open")
    assert "fallen silent" in lab.vehicle()["incident"]
    cart.is_hung = False
    wait_for("a goal", lambda: cart.goal)

    lab.agent.send_signal(signal.SIGSTOP)
    wait_for("the stop", lambda: not cart.goal)
    lab.world.cancel_task("far")
    lab.world.add_task("other", position=[0, 500])
    lab.agent.kill()
    lab.agent.wait()
    lab.start_agent()
    wait_for("the other goal", lambda: cart.goal and cart.goal.name == "other")
    assert len({goal.id for goal in cart.goals()}) == len(cart.goals())
    assert not any(goal.is_current for goal in cart.goals()[:-1])

    # With no base, the agent goes on from its state directory.
    lab.base.kill()
    lab.agent.terminate()
    assert lab.agent.wait(20) == 0 and not cart.goal
    lab.start_agent()
    wait_for("the goal", lambda: cart.goal and cart.goal.name == "other")


FROZEN = """
import sys, time, gcaa_swarm as gcaa
class Talker(gcaa.Robot):
    def go_to(self, goal): print("go", goal.name, flush=True)
    def stop(self): print("stop", flush=True)
with Talker().connect(sys.argv[1]) as robot:
    while True:
        robot.report(0, 0, 0)
        time.sleep(0.05)
"""


def test_a_program_that_was_frozen_ignores_the_goal_that_came_meanwhile(lab, start):
    lab.open([FAR, {"id": "near", "position": [5, 0]}])
    program = start(sys.executable, "-c", FROZEN, lab.port)
    lab.launch()
    program.line("go near")
    program.send_signal(signal.SIGSTOP)
    lab.world.cancel_task("near")
    lab.agent.line('sending the robot to task "far"')
    lab.agent.line("fallen silent")
    lab.world.cancel_task("far")
    lab.world.add_task("last", position=[0, 5])
    wait_for("its plan", lambda: lab.world.status().agents[0].route == [])
    program.send_signal(signal.SIGCONT)
    program.line("go last")
    assert "go far" not in program.log()


def test_a_program_in_any_language_is_held_to_the_ports_rules(lab):
    lab.open([FAR])
    wait_for("its briefing", lab.vehicle)
    with grpc.insecure_channel(lab.port) as channel:
        pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
        method = pool.FindServiceByName("gcaa.v1.RobotService").methods_by_name["Drive"]
        Request, Response = (message_factory.GetMessageClass(it) for it in (method.input_type, method.output_type))
        call = channel.stream_stream("/gcaa.v1.RobotService/Drive", Request.SerializeToString, Response.FromString)

        def stream(*reports):
            pending = queue.SimpleQueue()
            for report in reports:
                pending.put(report)
            return call(iter(pending.get, None))

        def ending(stream):
            with pytest.raises(grpc.RpcError) as error:
                list(stream)
            return error.value.code().name, error.value.details()

        first = stream()
        assert next(first).command.WhichOneof("kind") == "stop"
        assert ending(stream())[0] == "ALREADY_EXISTS"
        assert not next(first).HasField("command")
        assert ending(first) == ("DEADLINE_EXCEEDED", "no report came for 2 s")
        assert ending(stream(Request(battery=80))) == ("INVALID_ARGUMENT", "battery: 80.0 is not a share from 0 to 1")
        assert "no place on a map" in ending(stream(Request(pose={"x": math.nan})))[1]
        assert ending(stream(Request(not_ready="x" * 100_000)))[0] == "OUT_OF_RANGE"


def test_mistakes_are_refused_with_their_cause(lab, start):
    with pytest.raises(gcaa.InputError, match="needs the port"):
        Cart().connect("127.0.0.1")
    with pytest.raises(gcaa.Error, match="call `connect`"):
        Cart().report(0, 0, 0)
    with Cart().connect(lab.port) as cart:
        with pytest.raises(gcaa.InputError, match="report_lost"):
            cart.report(math.nan, 0, 0)
        with pytest.raises(gcaa.InputError, match="from 0 to 1"):
            cart.report(0, 0, 0, battery=80)

    lab.open([FAR])
    assert "has not connected" in wait_for("its report", lab.vehicle)["not_ready"]
    lab.agent.kill()
    agent = [*GCAA, "agent", "--id=r1", "--world", lab.address]
    for flags, words in [
        (["--robot=0.0.0.0:0"], "needs TLS"),
        (["--robot=0", "--vehicle=udpin://127.0.0.1:0"], "cannot be used with"),
        (["--vehicle=udpin://127.0.0.1:0"], "needs a place on the globe"),
        ([], "--robot"),
    ]:
        process = start(*agent, *flags)
        assert process.wait(30) != 0 and words in process.log()


def test_three_robots_scan_a_warehouse_in_ir_sim():
    command = [sys.executable, ROOT / "examples/robots/simulate.py", "--speed", "5"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert "9 of 9 tasks were done" in done.stdout, done.stdout + done.stderr
    assert sorted(word.strip(",") for word in done.stdout.split() if "shelf" in word) == [
        f"shelf-{no}" for no in range(1, 9)
    ]
