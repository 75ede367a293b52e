"""Three simulated robots inspect the shelves of a warehouse, each under its own agent.

python examples/robots/simulate.py --show
"""

import argparse
import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import irsim
import numpy as np
from navigator import Map, Navigator

import gcaa_swarm as gcaa

HERE = Path(__file__).parent


class SimulatedRobot(gcaa.Robot):
    """All that gcaa asks of a robot is here."""

    def __init__(self, map: Map) -> None:
        self.map = map
        self.trip: tuple[gcaa.Goal, Navigator] | None = None

    def go_to(self, goal: gcaa.Goal) -> None:
        self.trip = goal, Navigator(self.map, goal.x, goal.y, goal.heading)

    def act(self, action: gcaa.Action) -> None:
        action.done(f"{action.task} is in order")

    def stop(self) -> None:
        self.trip = None

    def drive(self, pose: np.ndarray, others: np.ndarray) -> tuple[float, float]:
        """Reports the pose, and returns the speed and the turn rate for one step."""
        self.report(*pose)
        trip = self.trip
        if not trip or not trip[0].is_current:
            return 0.0, 0.0
        goal, navigator = trip
        control = navigator.control(pose, others)
        if navigator.state == "arrived":
            goal.done()
        elif navigator.state == "no way":
            goal.fail("there is no way there")
        return control


class Floor:
    """IR-SIM's world, stepped `speed` times as fast as the clock."""

    def __init__(self, world: Path, speed: float, show: bool = False) -> None:
        self.env = irsim.make(str(world), display=show, disable_all_plot=not show, log_level="ERROR")
        size = self.env.config["world"]
        self.map = Map([it.geometry for it in self.env.obstacle_list], size["width"], size["height"])
        self.speed, self.show, self.due = speed, show, time.monotonic()

    def views(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each robot's pose, and where the others are."""
        poses = np.array([robot.state[:3, 0] for robot in self.env.robot_list])
        return ((pose, np.delete(poses, no, axis=0)[:, :2]) for no, pose in enumerate(poses))

    def step(self, controls: list[tuple[float, float]]) -> None:
        self.env.step([list(control) for control in controls], action_id=list(range(len(controls))))
        if any(robot.collision for robot in self.env.robot_list):
            raise RuntimeError("a robot has collided")
        if self.show and round(self.env.time / self.env.step_time) % 3 == 0:
            self.env.render(0.001)
        self.due = max(self.due + self.env.step_time / self.speed, time.monotonic() - 0.5)
        time.sleep(max(0.0, self.due - time.monotonic()))

    def drive(self, robots: Sequence[SimulatedRobot]) -> None:
        self.step([robot.drive(*view) for robot, view in zip(robots, self.views(), strict=True)])


def free_addresses(count: int) -> list[str]:
    with contextlib.ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{listener.getsockname()[1]}" for listener in listeners]


@contextlib.contextmanager
def running(*arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a `gcaa` command in the background."""
    command = [sys.executable, "-m", "gcaa_swarm", *map(str, arguments), "--log", "error"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def launch(world: gcaa.Client, floor: Floor, robots: Sequence[SimulatedRobot]) -> None:
    """Waits until every robot is ready, and launches them."""
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        floor.drive(robots)
        with contextlib.suppress(gcaa.Unreachable):
            if all(it.vehicle and not it.vehicle["not_ready"] for it in world.status().agents):
                world.order("launch", wait=0)
                return
    raise TimeoutError("the robots did not become ready")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mission", type=Path, default=HERE / "warehouse.toml")
    parser.add_argument("--world", type=Path, default=HERE / "warehouse.yaml", help="IR-SIM's world")
    parser.add_argument("--speed", type=float, default=2, help="simulated seconds in each second")
    parser.add_argument("--show", action="store_true", help="open IR-SIM's window")
    args = parser.parse_args()

    scenario, floor = gcaa.Scenario.load(args.mission), Floor(args.world, args.speed, args.show)
    base, page, *ports = free_addresses(2 + len(scenario.agent_ids))
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            running("world", args.mission, "--field", "--speed", args.speed, "--listen", base, "--http", page)
        )
        robots = []
        for id, port in zip(scenario.agent_ids, ports, strict=True):
            stack.enter_context(running("agent", "--id", id, "--world", base, "--robot", port))
            robots.append(SimulatedRobot(floor.map))
            stack.enter_context(robots[-1].connect(port))
        print(f"The live page is at http://{page}/, and the base at {base}", flush=True)
        world = stack.enter_context(gcaa.connect(base))
        launch(world, floor, robots)
        while (result := world.status()).phase != "finished":
            for _ in range(10):
                floor.drive(robots)
    for agent in result.agents:
        print(agent.id, "did", ", ".join(stop.task for stop in agent.route if stop.task))
    print(f"{sum(task.status == 'completed' for task in result.tasks)} of {len(result.tasks)} tasks were done")


if __name__ == "__main__":
    main()
