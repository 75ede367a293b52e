"""A vehicle that lands at a station, and is sent out again by its crew."""

import numpy as np
from airfield import TOLERANCE, both_firmwares, named, stand_ins_only

VAN = [90, 0]


@stand_ins_only
@both_firmwares
def test_a_vehicle_lands_at_a_station_gets_a_new_battery_and_finishes(airfield, firmware):
    vehicle = airfield.add([0, 0], firmware)
    autopilot = vehicle.wire.autopilot
    autopilot.charge, autopilot.endurance = 60, 300
    tasks = [
        {"id": "mast", "position": [130, 40, 15], "service_time": 50},
        {
            "id": "parcel",
            "position": [140, -30, 10],
            "service_time": 30,
            "load": 1,
            "pickup": {"position": [40, 0, 10]},
        },
    ]
    airfield.plan(tasks, world={"objective": "time"}, endurance=300, capacity=2)
    airfield.scenario["stations"] = [{"id": "van", "position": VAN, "swap_time": 30}]
    airfield.take_off()

    airfield.until_warned('landed at station "van"', "full battery", "gcaa fleet launch d1")
    status = airfield.status()
    assert np.linalg.norm(vehicle.position[:2] - VAN) < TOLERANCE and autopilot.charge > 25
    assert (status["phase"], status["agents"][0]["station"]) == ("running", "van")
    assert named(status["tasks"], "parcel")["aboard"] == "d1"

    # A new battery restarts the companion computer.
    vehicle.kill_agent()
    autopilot.charge = 100
    vehicle.start_agent("--state-dir=d1")
    airfield.until("the new battery", lambda status: status["agents"][0]["battery"] == 300)
    airfield.until_ready()
    assert not vehicle.wire.is_armed
    assert airfield.order("launch", "d1") == ["obeyed"]

    status = airfield.until("the end", lambda status: status["phase"] == "finished")
    assert [task["status"] for task in status["tasks"]] == ["completed"] * 2
    assert vehicle.until_down() < TOLERANCE and autopilot.charge > 25
    agent = status["agents"][0]
    assert [stop["kind"] for stop in agent["route"]] == ["pickup", "station", "task", "task"]
    assert agent["load"] == 0 and 350 < agent["distance"] < 500
