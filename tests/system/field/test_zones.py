"""Flights among zones. Each is judged by where the autopilots say that they have been, and not by their agents."""

import numpy as np
from airfield import TOLERANCE, both_firmwares, changing, visit
from pymavlink.dialects.v20 import common as mav
from support import GCAA, run


def circle(name, position, radius, **more):
    return {"id": name, "circle": {"position": position, "radius": radius}} | more


@both_firmwares
def test_two_fly_round_a_zone_in_opposite_directions_and_keep_apart(airfield, firmware, record_property):
    west, east = airfield.add([-60, 0], firmware), airfield.add([60, 0], firmware)
    tasks = [visit("east", [60, 30, 10]), visit("west", [-60, 30, 10])]
    airfield.give_each_its_own(tasks, "tour", {"separation": 10}, return_to="start", max_speed=8, max_acceleration=2)
    # The tasks are north of the centre, so that both go round the same side and must pass each other.
    airfield.scenario["zones"] = [circle("yard", [0, 0], 30)]
    airfield.take_off()
    status, offsets = airfield.until_over()

    figures = {
        "separation": np.linalg.norm(offsets, axis=1).min(),
        "zone": min(it.nearest_to([0, 0]) for it in (west, east)) - 30,
        "task": max(it.nearest_to(task["position"]) for it, task in zip((west, east), tasks, strict=True)),
        "pad": max(it.until_down() for it in (west, east)),
        "tracking": max(agent["vehicle"]["peak_tracking_error"] for agent in status["agents"]),
    }
    record_property("metres", {name: round(float(value), 1) for name, value in figures.items()})
    assert 10 <= figures["separation"] < 40 and figures["zone"] > 0, figures
    assert figures["task"] < TOLERANCE and figures["pad"] < TOLERANCE, figures
    assert status["earned"] == 2000 and status["breaches"] == [] and status["warnings"] == []


def test_a_vehicle_that_cannot_follow_is_not_sent_straight_home_through_a_zone(airfield):
    vehicle = airfield.add([0, 0])
    airfield.plan([visit("far", [0, 900, 10], reward=5000)])
    airfield.scenario["zones"] = [circle("yard", [0, 50], 20)]
    airfield.take_off()
    vehicle.until("to be past the zone", lambda: vehicle.position[1] > 100)
    vehicle.stop_following()
    assert vehicle.until_down() > 90 and vehicle.nearest_to([0, 50]) > 20
    assert vehicle.wire.commands(mav.MAV_CMD_NAV_RETURN_TO_LAUNCH) == 0
    airfield.until_warned("cannot follow", '"yard"', "lands")


def test_on_a_low_battery_it_lands_beside_a_zone_that_has_closed_its_pad(airfield):
    vehicle = airfield.add([0, 0], "px4")
    airfield.plan([visit("far", [0, 900, 10], reward=5000)])
    airfield.take_off()
    vehicle.until("to be far out", lambda: vehicle.position[1] > 60)
    run(GCAA, "zone", "add", "crowd", "--circle=0,0", "--radius=25", "--world", airfield.url)
    airfield.until_warned("its way home is closed", '"crowd"')
    vehicle.wire.to_agent = changing("SYS_STATUS", battery_remaining=24)
    assert 25 < vehicle.until_down() < 45
    airfield.until_warned("battery is low", '"crowd"', "m from its pad")
    assert airfield.until_stage(vehicle, "landed")["status"] != "home" and not airfield.status()["breaches"]
