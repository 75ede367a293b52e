"""Recordings, read with Foxglove's own schemas and not with those in the file."""

import importlib
import json
import math
from collections import defaultdict
from pathlib import Path

import pytest
from google.protobuf.unknown_fields import UnknownFieldSet
from mcap.reader import make_reader
from mcap_protobuf.decoder import DecoderFactory
from support import EXAMPLES, GCAA, gcaa_json, run, wait_for


def parts(message):
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for each in value if field.is_repeated else [value]:
                yield from parts(each)


def panels(path):
    found = defaultdict(list)
    with Path(path).open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        for schema, channel, message, by_the_files_schema in reader.iter_decoded_messages():
            if schema.name.startswith("foxglove."):
                name = schema.name.removeprefix("foxglove.")
                kind = getattr(importlib.import_module(f"foxglove_schemas_protobuf.{name}_pb2"), name)
                decoded = kind.FromString(message.data)
                assert decoded.SerializeToString() == by_the_files_schema.SerializeToString()
                assert not any(len(UnknownFieldSet(part)) for part in parts(decoded))
                found[channel.topic].append(decoded)
    return found


def xyz(point):
    return [point.x, point.y, point.z]


def test_vehicles_routes_tasks_and_zones_are_in_the_scene_and_on_the_map():
    scenario = gcaa_json("check", EXAMPLES / "field.toml")["scenario"]
    yard = [[200, 0], [260, 0], [260, 50], [200, 50]]
    scenario["world"]["step"] = 1
    scenario["zones"] = [
        {"id": "yard", "polygon": yard, "floor": 5, "ceiling": 60},
        {"id": "site", "kind": "keep_in", "circle": {"position": [0, 0], "radius": 400}},
    ]
    Path("mission.json").write_text(json.dumps(scenario))
    result = gcaa_json("simulate", "mission.json", "--record=flight.mcap")
    found = panels("flight.mcap")
    kinds = ["vehicles", "routes", "tasks", "zones"]
    on_map = ["vehicles/d1", "vehicles/d2", *kinds[1:]]
    assert set(found) == {"/tf", *(f"/scene/{kind}" for kind in kinds), *(f"/map/{kind}" for kind in on_map)}
    agents, tasks = result["agents"], result["tasks"]

    scene = {kind: [update.entities[0] for update in found[f"/scene/{kind}"]] for kind in kinds}
    frames = found["/tf"][-1].transforms
    assert {entity.frame_id for each in scene.values() for entity in each} == {frames[0].parent_frame_id}
    places = [agent["position"] for agent in agents]
    assert [xyz(frame.translation) for frame in frames] == places
    assert [xyz(sphere.pose.position) for sphere in scene["vehicles"][-1].spheres] == places
    assert [text.text for text in scene["vehicles"][-1].texts] == ["d1", "d2"]
    assert scene["vehicles"][-1].timestamp.ToNanoseconds() == pytest.approx(1e9 * result["time"])
    assert [xyz(cube.pose.position) for cube in scene["tasks"][-1].cubes] == [task["position"] for task in tasks]
    assert scene["tasks"][0].cubes[0].color != scene["tasks"][-1].cubes[0].color
    assert len(scene["tasks"]) < len(scene["vehicles"]) / 2 and len(scene["zones"]) == 1
    planned = [xyz(point) for line in scene["routes"][1].lines for point in line.points]
    assert all(min(math.dist(task["position"], point) for point in planned) < 1e-6 for task in tasks)
    assert not scene["routes"][-1].lines
    outlines = [sorted(xyz(point) for point in line.points) for line in scene["zones"][0].lines]
    assert outlines[:2] == [sorted([*corner, height] for corner in yard) for height in (5, 60)]

    fixes = [found[f"/map/vehicles/{agent['id']}"][-1] for agent in agents]
    assert [(fix.latitude, fix.longitude) for fix in fixes] == [(agent["lat"], agent["lon"]) for agent in agents]
    for feature, task in zip(json.loads(found["/map/tasks"][-1].geojson)["features"], tasks, strict=True):
        assert (feature["properties"]["name"], feature["properties"]["status"]) == (task["id"], "completed")
        assert feature["geometry"]["coordinates"][:2] == pytest.approx([task["lon"], task["lat"]], abs=1e-7)
    routes = [json.loads(message.geojson)["features"] for message in found["/map/routes"]]
    assert len(routes) < 10 and routes[0][0]["geometry"]["type"] == "LineString"
    for zone in json.loads(found["/map/zones"][0].geojson)["features"]:
        [[ring]] = zone["geometry"]["coordinates"]
        assert ring[0] == ring[-1] and all(math.dist(corner[:2], [149.1652, -35.3633]) < 0.005 for corner in ring)

    run(GCAA, "report", "flight.mcap", "--out=.")
    flown = json.loads(Path("paths.geojson").read_text())["features"]
    assert [path["properties"]["name"] for path in flown] == ["d1", "d2"]
    for task in tasks:
        path = flown[["d1", "d2"].index(task["agents"][0])]
        points = path["geometry"]["coordinates"]
        assert len(points) == len(path["properties"]["mission_times"])
        assert min(math.dist(point[:2], [task["lon"], task["lat"]]) for point in points) < 2e-7


def test_a_mission_with_no_origin_has_a_scene_to_its_own_scale_and_no_map():
    run(GCAA, "simulate", "--record=flight.mcap")
    found = panels("flight.mcap")
    assert set(found) == {"/tf", "/scene/vehicles", "/scene/routes", "/scene/tasks"}
    assert 0.005 < found["/scene/vehicles"][0].entities[0].spheres[0].size.x < 0.05
    assert "geojson" not in run(GCAA, "report", "flight.mcap", "--out=.")


def test_marks_grow_with_a_task_added_far_away_and_the_map_does_not_wrap(start):
    world = {"open_ended": True, "origin": {"lat": -17, "lon": 179.99999}}
    Path("mission.json").write_text(json.dumps({"world": world, "agents": [{"id": "a", "position": [9, 0]}]}))
    swarm = start(GCAA, "run", "mission.json", "--listen=0", "--http=0", "--record=flight.mcap")
    url, _ = swarm.addresses()
    wait_for("a step", lambda: gcaa_json("status", "--world", url)["time"] > 0)
    run(GCAA, "task", "add", "far", "--position=1400,0", "--deadline-in=99", "--reward=1", "--world", url)
    now = gcaa_json("status", "--world", url)["time"]
    wait_for("a step", lambda: gcaa_json("status", "--world", url)["time"] > now)
    swarm.terminate()
    swarm.wait()
    found = panels("flight.mcap")
    sizes = [update.entities[0].spheres[0].size.x for update in found["/scene/vehicles"]]
    assert sizes[0] < 1 and 10 < sizes[-1] < 50
    task = json.loads(found["/map/tasks"][-1].geojson)["features"][0]["geometry"]["coordinates"]
    assert 180 < found["/map/vehicles/a"][-1].longitude < task[0] < 180.02
