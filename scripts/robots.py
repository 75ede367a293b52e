"""Measures five differential-drive robots in IR-SIM, with 40 tasks and no base after the launch.

python scripts/robots.py makespan --seeds 1 2 3
python scripts/robots.py faults --seeds 1 2 3
python scripts/robots.py latency
"""

import argparse
import contextlib
import json
import math
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import shapely

import gcaa_swarm as gcaa

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples/robots"))
from navigator import SPEED, TURN_RATE, Map, Navigator
from simulate import Floor, SimulatedRobot, free_addresses, launch, running

WIDTH, HEIGHT, ROBOTS, TASKS, OBSTACLES = 30, 20, 5, 40, 12
STARTS = [(1.0, 6.0 + 2 * no) for no in range(ROBOTS)]
LONGEST = 900.0

Tasks = dict[str, tuple[float, float]]


class WatchedRobot(SimulatedRobot):
    def __init__(self, map: Map) -> None:
        super().__init__(map)
        self.goals: list[tuple[float, gcaa.Goal]] = []
        self.arrivals: list[tuple[float, str]] = []
        self.repeats = 0
        self.is_blocked = self.is_dead = False

    def go_to(self, goal: gcaa.Goal) -> None:
        trip = self.trip
        self.repeats += bool(trip and (trip[0].name, trip[0].x, trip[0].y) == (goal.name, goal.x, goal.y))
        self.goals.append((time.monotonic(), goal))
        super().go_to(goal)

    def drive(self, pose: np.ndarray, others: np.ndarray) -> tuple[float, float]:
        if self.is_dead:
            return 0.0, 0.0
        trip = self.trip
        was_driving = trip and trip[1].state == "driving"
        control = super().drive(pose, others)
        if trip and was_driving and trip[1].state == "arrived":
            self.arrivals.append((time.monotonic(), trip[0].name))
        return (0.0, 0.0) if self.is_blocked else control


def lay_out(seed: int, folder: Path) -> tuple[Path, Tasks]:
    """Draws walls that leave room to pass, and tasks between them."""
    rng, walls = random.Random(seed), list[shapely.Polygon]()
    while len(walls) < OBSTACLES:
        x, y = rng.uniform(4, WIDTH - 2), rng.uniform(2, HEIGHT - 2)
        dx, dy = rng.sample([rng.uniform(1.5, 3), 0.3], 2)
        wall = shapely.box(x - dx, y - dy, x + dx, y + dy)
        if wall.bounds[0] > 3 and all(wall.distance(other) > 1.8 for other in walls):
            walls.append(wall)
    places: list[tuple[float, float]] = []
    while len(places) < TASKS:
        place = round(rng.uniform(3, WIDTH - 1), 2), round(rng.uniform(1, HEIGHT - 1), 2)
        is_free = all(wall.distance(shapely.Point(place)) > 0.7 for wall in walls)
        if is_free and all(math.dist(place, other) > 1.2 for other in places):
            places.append(place)
    robot = {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": 0.2},
        "vel_max": [SPEED, TURN_RATE],
        "vel_min": [-SPEED, -TURN_RATE],
    }
    shapes = [{"name": "polygon", "vertices": [list(it) for it in wall.exterior.coords[:4]]} for wall in walls]
    world = {
        "world": {"width": WIDTH, "height": HEIGHT, "step_time": 0.1, "collision_mode": "stop"},
        "robot": [robot | {"state": [x, y, 0]} for x, y in STARTS],
        "obstacle": [{"shape": shape, "state": [0, 0, 0]} for shape in shapes],
    }
    (folder / "world.yaml").write_text(json.dumps(world))
    return folder / "world.yaml", {f"t{no}": place for no, place in enumerate(places)}


def nearest_first(floor: Floor, tasks: Tasks) -> float:
    """Each idle robot is given the nearest free task at once, by a dispatcher that sees them all."""
    free, trips = list(tasks.values()), dict[int, Navigator]()
    while (free or trips) and floor.env.time < LONGEST:
        controls = []
        for no, (pose, others) in enumerate(floor.views()):
            if no not in trips and free:
                free.remove(nearest := free[int(np.hypot(*(np.array(free) - pose[:2]).T).argmin())])
                trips[no] = Navigator(floor.map, *nearest)
            controls.append(trips[no].control(pose, others) if no in trips else (0.0, 0.0))
        trips = {no: trip for no, trip in trips.items() if trip.state == "driving"}
        floor.step(controls)
    return float(floor.env.time)


@contextlib.contextmanager
def fleet(
    floor: Floor, tasks: Tasks, folder: Path, strategy: str, keeps_base: bool = False
) -> Iterator[tuple[list[WatchedRobot], float, Callable[[], gcaa.Client]]]:
    """Yields the launched robots, the time of their launch, and a way to have the base back."""
    keys = {
        "world": {"objective": "time"},
        "auction": {"strategy": strategy},
        "agents": [{"id": f"r{no}", "position": start, "max_speed": SPEED} for no, start in enumerate(STARTS)],
        "tasks": [{"id": id, "position": place} for id, place in tasks.items()],
    }
    (mission := folder / "mission.json").write_text(json.dumps(keys))
    address, *ports = free_addresses(1 + ROBOTS)
    command = (
        "world",
        mission,
        "--field",
        "--speed",
        floor.speed,
        "--listen",
        address,
        "--http=0",
        f"--state-dir={folder}/base",
    )
    with contextlib.ExitStack() as stack:

        def restart_base() -> gcaa.Client:
            stack.enter_context(running(*command))
            return stack.enter_context(gcaa.connect(address, wait=30))

        base = stack.enter_context(running(*command))
        world, robots = stack.enter_context(gcaa.connect(address, wait=30)), [WatchedRobot(floor.map) for _ in STARTS]
        for no, (robot, port) in enumerate(zip(robots, ports, strict=True)):
            stack.enter_context(running("agent", "--id", f"r{no}", "--world", address, "--robot", port))
            stack.enter_context(robot.connect(port))
        launch(world, floor, robots)
        launched_at = floor.env.time
        while not all(it.vehicle and it.vehicle["armed"] for it in world.status().agents):
            floor.drive(robots)
        if not keeps_base:
            base.kill()
        yield robots, launched_at, (lambda: world) if keeps_base else restart_base


def fly(floor: Floor, tasks: Tasks, folder: Path, strategy: str, has_faults: bool) -> str:
    with fleet(floor, tasks, folder, strategy) as (robots, launched_at, base):
        reachable = set(tasks)

        def visits() -> Counter[str]:
            return Counter(name for robot in robots for _, name in robot.arrivals)

        while not reachable <= visits().keys() and floor.env.time < LONGEST:
            floor.drive(robots)
            if has_faults and not robots[0].is_blocked and len(visits()) >= 6:
                reachable = break_three(floor, robots, tasks)
        took, pending = floor.env.time - launched_at, reachable - visits().keys()
        # The base learns from the agents what they did while it was away.
        world, deadline = base(), time.monotonic() + 15
        while len(done := [it for it in world.tasks() if it.status == "completed"]) < len(visits()):
            floor.drive(robots)
            if time.monotonic() > deadline:
                break
    twice = sum(count > 1 for count in visits().values())
    goals, repeats = sum(len(it.goals) for it in robots), sum(it.repeats for it in robots)
    return (
        f"{took:.1f} s, {len(done)} done, {len(pending)} of {len(reachable)} reachable left, {twice} visited twice, "
        f"{goals} goals, {repeats} repeated"
    )


def break_three(floor: Floor, robots: list[WatchedRobot], tasks: Tasks) -> set[str]:
    """Blocks one robot, carries one off and ends one's program. Returns the tasks that no robot now stands on."""
    robots[0].is_blocked = robots[2].is_dead = True
    robots[2].close()
    poses = [pose[:2] for pose, _ in floor.views()]
    corners = [(1.0, 1.0), (1.0, HEIGHT - 1.0)]
    floor.env.robot_list[1].set_state([*max(corners, key=lambda it: math.dist(it, poses[1])), 0])
    return {id for id, place in tasks.items() if all(math.dist(place, poses[no]) > 0.6 for no in (0, 2))}


def latency(floor: Floor, tasks: Tasks, folder: Path, strategy: str) -> str:
    """Cancels, at the base, the task that a robot is driving to, and times its next goal."""
    delays = []
    with fleet(floor, tasks, folder, strategy, keeps_base=True) as (robots, _, base):
        for turn in range(25):
            for _step in range(7):
                floor.drive(robots)
            robot = robots[turn % ROBOTS]
            if not robot.trip or len(robot.plan.route) < 2:
                continue
            began, count = time.monotonic(), len(robot.goals)
            base().cancel_task(robot.trip[0].name)
            while len(robot.goals) == count and time.monotonic() < began + 3:
                floor.drive(robots)
            delays.append(robot.goals[count][0] - began if len(robot.goals) > count else math.inf)
    return f"median {statistics.median(delays):.3f} s, longest {max(delays):.3f} s, of {len(delays)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=["makespan", "faults", "latency"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--strategy", default="tour")
    parser.add_argument("--speed", type=float, default=3, help="simulated seconds in each second, except for latency")
    args = parser.parse_args()
    for seed in args.seeds:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            world, tasks = lay_out(seed, folder)
            if args.measure == "latency":
                result = latency(Floor(world, 1), tasks, folder, args.strategy)
            else:
                result = fly(Floor(world, args.speed), tasks, folder, args.strategy, args.measure == "faults")
            if args.measure == "makespan":
                result += f"; nearest first {nearest_first(Floor(world, math.inf), tasks):.1f} s"
        print(f"seed {seed}: {result}", flush=True)


if __name__ == "__main__":
    main()
