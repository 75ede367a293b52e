"""Drones on a square kilometre, with zones or a separation and without."""

import itertools
import math
import random
import resource
import statistics
from collections.abc import Iterator

import numpy as np
import shapely
from mcap_protobuf.reader import read_protobuf_messages
from scipy.sparse.csgraph import dijkstra

from .tools import Json, output, saved, verdict

SIDE = 1000.0
MARGIN = 3.0
STRATEGIES = ["gcaa", "trade", "tour", "cbba"]


def star(chance: random.Random, corners: int, size: float) -> shapely.Polygon:
    x, y = chance.uniform(0, SIDE), chance.uniform(0, SIDE)
    radii = [size * chance.uniform(0.5, 1) for _ in range(corners)]
    angles = [math.tau * corner / corners for corner in range(corners)]
    return shapely.Polygon([(x + r * math.cos(a), y + r * math.sin(a)) for r, a in zip(radii, angles, strict=True)])


def free_places(chance: random.Random, count: int, zones: list[shapely.Polygon], apart: float) -> list[list[float]]:
    taken, places = shapely.union_all(zones).buffer(2 * MARGIN), list[list[float]]()
    while len(places) < count:
        place = [chance.uniform(0, SIDE), chance.uniform(0, SIDE)]
        if not taken.contains(shapely.Point(place)) and all(math.dist(place, it) > apart for it in places):
            places.append(place)
    return places


def mission(starts: list[list[float]], places: list[list[float]], zones: list[shapely.Polygon], **task: object) -> Json:
    terms = {"reward": 100, "timing": "by", "deadline": 600, "cost_weight": 0.1} | task
    return {
        "world": {"step": 0.5, "reuse_agents": True, "zone_margin": MARGIN},
        "agents": [
            {"id": f"d{no}", "position": start, "max_speed": 15, "max_acceleration": 3}
            for no, start in enumerate(starts)
        ],
        "tasks": [{"id": f"t{no}", "position": place} | terms for no, place in enumerate(places)],
        "zones": [{"id": f"z{no}", "polygon": list(zone.exterior.coords)} for no, zone in enumerate(zones)],
    }


def shortest(ends: list[list[float]], zones: list[shapely.Polygon]) -> float:
    """By Dijkstra's search among every corner of the zones, which GEOS has grown by the margin with round joins."""
    grown = shapely.union_all(zones).buffer(MARGIN, quad_segs=6)
    points = np.vstack([ends, shapely.get_coordinates(grown)])
    blocked = grown.buffer(-1e-6)
    shapely.prepare(blocked)
    pairs = np.array(list(itertools.combinations(range(len(points)), 2)))
    lines = shapely.linestrings(points[pairs])
    lengths = np.zeros((len(points), len(points)))
    lengths[pairs[:, 0], pairs[:, 1]] = np.where(shapely.intersects(blocked, lines), 0, shapely.length(lines))
    return float(dijkstra(lengths, directed=False, indices=0)[1])


def flown_length(recording: str) -> float:
    states = [it.proto_msg.vehicles[0].position for it in read_protobuf_messages(recording, topics=["/states"])]
    return sum(math.dist((a.x, a.y), (b.x, b.y)) for a, b in itertools.pairwise(states))


def path_length(gcaa: str) -> Iterator[str]:
    """Only journeys that have a zone in the way count."""
    ratios = list[float]()
    for seed in itertools.count():
        chance = random.Random(seed)
        zones = [star(chance, chance.randint(3, 10), chance.uniform(40, 200)) for _ in range(chance.randint(1, 10))]
        ends = free_places(chance, 2, zones, 100)
        if not shapely.LineString(ends).intersects(shapely.union_all(zones)):
            continue
        if math.isinf(least := shortest(ends, zones)):
            continue
        flown = output(gcaa, "simulate", saved(mission(ends[:1], ends[1:], zones)), "--record=flight.mcap", "--json")
        assert flown["tasks"][0]["status"] == "completed" and not flown["breaches"], seed
        ratios.append(flown_length("flight.mcap") / least)
        if len(ratios) == 100:
            break
    mean = statistics.mean(ratios)
    yield f"{mean:.4f} of the shortest on average, and {max(ratios):.4f} at worst {verdict(mean <= 1.03, '≤ 1.03')}"


def utility_kept(gcaa: str) -> Iterator[str]:
    """Ten drones, with 40 errands, or with 10 appointments at which coalitions pay."""
    for strategy, has_coalitions in itertools.product(STRATEGIES, [False, True]):
        totals, breaches = [0.0, 0.0], 0
        for seed in range(20):
            chance = random.Random(seed)
            starts, places = free_places(chance, 10, [], 20), free_places(chance, 10 if has_coalitions else 40, [], 0)
            terms = {"timing": "at", "deadline": 150, "cost_weight": 1} if has_coalitions else {}
            scenario = mission(starts, places, [], **terms) | {"auction": {"search_budget": 100_000}}
            for agent, task in zip(scenario["agents"], scenario["tasks"], strict=False) if has_coalitions else []:
                agent["success"], task["reward"] = 0.6, chance.uniform(20, 300)
            for which, separation in enumerate([0, 10]):
                scenario["world"]["separation"] = separation
                flown = output(gcaa, "simulate", saved(scenario), f"--strategy={strategy}", "--json")
                totals[which] += flown["utility"]
                breaches += len(flown.get("breaches", []))
        share, kind = totals[1] / totals[0], "appointments" if has_coalitions else "errands"
        yield f"{strategy}, {kind}: {share:.4f}, with {breaches} breaches {verdict(share >= 0.97, '≥ 0.97')}"


def time_taken(gcaa: str) -> Iterator[str]:
    """In CPU time, for 50 zones of 20 corners, 20 drones and 200 tasks."""

    def seconds(scenario: Json, strategy: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        flown = output(gcaa, "simulate", saved(scenario), f"--strategy={strategy}", "--json")
        assert not flown.get("breaches")
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before

    chance = random.Random(0)
    zones = [star(chance, 20, chance.uniform(20, 50)) for _ in range(50)]
    starts, places = free_places(chance, 20, zones, 20), free_places(chance, 200, zones, 0)
    for strategy in STRATEGIES:
        plain, zoned = (seconds(mission(starts, places, it), strategy) for it in ([], zones))
        ratio = zoned / plain
        yield f"{strategy}: {zoned:.2f} s against {plain:.2f} s, {ratio:.2f}× {verdict(ratio <= 3, '≤ 3×')}"
