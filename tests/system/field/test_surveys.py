"""Surveys, judged from the autopilots' own tracks."""

import itertools
from pathlib import Path

import numpy as np
from airfield import DEGREE_EAST, DEGREE_NORTH, LAT, LON, TIMEOUT, named, stand_ins_only
from support import wait_for

WEST, SOUTH, EAST, NORTH = -100, 40, 100, 190
SWATH, HEIGHT, SEPARATION = 25, 15, 8


def write_kml(name):
    corners = [(WEST, SOUTH), (EAST, SOUTH), (EAST, NORTH), (WEST, NORTH), (WEST, SOUTH)]
    ring = " ".join(f"{LON + x / DEGREE_EAST},{LAT + y / DEGREE_NORTH},0" for x, y in corners)
    outline = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
    placemark = f"<Placemark><name>field</name><Polygon>{outline}</Polygon></Placemark>"
    Path(name).write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{placemark}</Document></kml>')


def distances(places, points):
    """The distance on the ground from each of the places to the nearest of the points."""
    return np.array([np.linalg.norm(points[:, :2] - place, axis=1).min() for place in places])


@stand_ins_only
def test_three_survey_a_field_from_a_kml_file_while_a_pilot_takes_one_over(airfield):
    fleet = [airfield.add([x, 0], firmware) for x, firmware in [(-30, "ardupilot"), (0, "px4"), (30, "ardupilot")]]
    write_kml("field.kml")
    airfield.plan([], world={"separation": SEPARATION}, max_speed=8)
    airfield.scenario["auction"]["search_budget"] = 20_000
    airfield.scenario["surveys"] = [{"path": "field.kml", "swath": SWATH, "height": HEIGHT, "action": "photo"}]
    airfield.take_off()
    taken, apart = fleet[2], []

    def watching(condition):
        def look():
            apart.extend(np.linalg.norm(a.position - b.position) for a, b in itertools.combinations(fleet, 2))
            return condition()

        return look

    wait_for("d3 to be along a pass", watching(lambda: len(taken.wire.autopilot.photographs) >= 3), TIMEOUT, 0.02)
    taken.wire.switch_to("pilot")
    wait_for("the others to land", watching(lambda: not any(it.wire.is_armed for it in fleet[:2])), 2 * TIMEOUT, 0.02)
    status = airfield.status()
    (survey,) = status["surveys"]
    assert min(apart) >= SEPARATION and taken.wire.mode == "pilot"
    assert all(it.wire.autopilot.trigger_distance == 0 for it in fleet)
    assert named(status["agents"], "d3")["route"], "what it had flown still counts"

    # The others keep away from the pilot's vehicle, so what is under it may be left.
    grid = np.array(list(itertools.product(range(WEST + 1, EAST, 4), range(SOUTH + 1, NORTH, 4))))
    grid = grid[distances(grid, np.array([taken.position])) > 4 * SEPARATION]
    flown = np.concatenate([it.track for it in fleet])
    assert np.mean(distances(grid, flown[abs(flown[:, 2] - HEIGHT) < 2]) <= SWATH / 2 + 1) >= 0.995
    assert survey["covered"] > 0.95 and (survey["covered"] == 1 or "d3 is in the way" in survey["reason"])
    cameras = [(it.pad[:2], it.wire.autopilot) for it in fleet]
    photographs = np.array([pad + (at - it.home)[1::-1] for pad, it in cameras for at in it.photographs])
    assert np.mean(distances(grid, photographs) <= SWATH) >= 0.98
    assert len(photographs) <= 1.6 * (EAST - WEST) * (NORTH - SOUTH) / SWATH**2
