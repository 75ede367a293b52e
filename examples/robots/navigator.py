"""A differential-drive robot's own navigation in IR-SIM, in place of Nav2. It knows nothing of gcaa."""

import math
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

CELL = 0.2
RADIUS = 0.2
SPEED, TURN_RATE = 0.8, 2.0
NEAR, ALIGNED = 0.15, 0.1
CELLS_AHEAD = 3
STEPS_BETWEEN_PLANS = 8

# Paths keep this far from walls and from other robots, where there is room. Robots brake at the smaller gap.
WALL_GAP, ROBOT_GAP, LEAST_GAP = 0.3, 0.35, 0.05

Points = NDArray[np.float64]


class Map:
    """The free cells of the world, each joined to its eight neighbours."""

    def __init__(self, obstacles: list[Any], width: float, height: float) -> None:
        self.walls = shapely.union_all([*obstacles, shapely.box(0, 0, width, height).exterior])
        self.shape = round(width / CELL), round(height / CELL)
        cells = np.indices(self.shape).reshape(2, -1).T
        self.points = (cells + 0.5) * CELL
        gaps = shapely.distance(self.walls, shapely.points(self.points)) - RADIUS
        self.costs = np.where(gaps < WALL_GAP, 10.0, 1.0)
        edges = []
        for step in [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]:
            ends = np.ravel_multi_index(tuple((cells + step).T), self.shape, mode="clip")
            starts = np.flatnonzero(gaps > 0)
            edges.append([np.full(len(starts), math.hypot(*step)), starts, ends[starts]])
        lengths, starts, ends = np.hstack(edges)
        self.graph = csr_matrix((lengths, (starts.astype(int), ends.astype(int))), shape=(len(cells),) * 2)

    def cell(self, point: Points) -> int:
        return int(np.ravel_multi_index(tuple((point // CELL).astype(int)), self.shape, mode="clip"))

    def ways_to(self, goal: Points, others: Points) -> NDArray[np.int32]:
        """For each cell, the next one on the way to the goal. It is negative where there is no way."""
        costs = self.costs.copy()
        for other in others:
            costs += 30 * np.clip(1 - (np.hypot(*(self.points - other).T) - 2 * RADIUS) / ROBOT_GAP, 0, None)
        graph = self.graph.copy()
        graph.data *= costs[graph.indices]
        ways: NDArray[np.int32] = dijkstra(graph, indices=self.cell(goal), return_predecessors=True)[1]
        return ways


class Navigator:
    """Drives to one goal."""

    def __init__(self, map: Map, x: float, y: float, heading: float | None = None) -> None:
        self.map, self.goal, self.heading = map, np.array([x, y]), heading
        self.state: Literal["driving", "arrived", "no way"] = "driving"
        self.ways = np.empty(0, np.int32)
        self.steps = 0

    def control(self, pose: Points, others: Points) -> tuple[float, float]:
        """Returns the speed and the turn rate."""
        position, heading = pose[:2], float(pose[2])
        distance = math.dist(position, self.goal)
        if distance < NEAR:
            error = 0.0 if self.heading is None else math.remainder(self.heading - heading, math.tau)
            self.state = "arrived" if abs(error) < ALIGNED else "driving"
            return 0.0, turn_rate(error)
        if self.steps % STEPS_BETWEEN_PLANS == 0:
            self.ways = self.map.ways_to(self.goal, others)
        self.steps += 1
        cell, last = self.map.cell(position), self.map.cell(self.goal)
        if cell != last and self.ways[cell] < 0:
            self.state = "no way"
            return 0.0, 0.0
        for _ in range(CELLS_AHEAD):
            cell = cell if cell == last else self.ways[cell]
        dx, dy = (self.goal if cell == last else self.map.points[cell]) - position
        error = math.remainder(math.atan2(dy, dx) - heading, math.tau)
        speed = min(SPEED, 3 * distance) * max(0.0, math.cos(1.5 * error)) * (abs(error) < 1)
        if not self.is_clear(
            position, position + 0.25 * speed * np.array([math.cos(heading), math.sin(heading)]), others
        ):
            # Two robots that meet both turn right, and so pass.
            return 0.0, -TURN_RATE
        return speed, turn_rate(error)

    def is_clear(self, position: Points, ahead: Points, others: Points) -> bool:
        def gap(point: Points) -> float:
            to_robots = min((math.dist(point, other) - 2 * RADIUS for other in others), default=math.inf)
            return min(to_robots / 2, float(self.map.walls.distance(shapely.Point(point))) - RADIUS)

        return gap(ahead) >= min(LEAST_GAP, gap(position))


def turn_rate(error: float) -> float:
    return max(-TURN_RATE, min(TURN_RATE, 4 * error))
