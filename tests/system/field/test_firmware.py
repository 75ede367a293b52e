"""What real autopilots do that a companion computer must allow for."""

import numpy as np
import pytest
from airfield import GEOID_HEIGHT, both_firmwares, stand_ins_only, visit
from pymavlink.dialects.v20 import common as mav
from stand_in import ARDUCOPTER_4_7


def test_with_a_neighbour_on_its_link_it_launches_only_the_system_that_it_is_given(airfield):
    own, neighbour = airfield.add([0, 0]), airfield.add([15, 0])
    airfield.plan([visit("mast", [0, 50, 20])])
    del airfield.scenario["agents"][1]
    own.wire.share_radio_with(neighbour.wire)
    own.wire.to_agent = lambda _: False
    airfield.start_base()
    own.start_agent()
    own.agent.line("MAVLink system 2")
    own.wire.to_agent = lambda _: None
    airfield.until_vehicle(own, "a verdict", lambda it: it and it["max_speed"] and "still" not in str(it["not_ready"]))
    assert all(words in airfield.order("launch", "d1")[0] for words in ["systems 1 and 2", "--system-id"])
    assert own.wire.commands(mav.MAV_CMD_COMPONENT_ARM_DISARM) == own.wire.commands(mav.MAV_CMD_DO_SET_MODE) == 0

    own.kill_agent()
    own.start_agent("--system-id=1")
    airfield.until_vehicle(own, "readiness", lambda it: not it["not_ready"])
    assert airfield.order("launch", "d1") == ["obeyed"]
    assert own.wire.is_armed and not neighbour.wire.is_armed


@stand_ins_only
def test_before_a_launch_it_warns_of_a_battery_that_it_cannot_judge_and_of_limits_that_it_cannot_read(airfield):
    unmeasured, half_charged, mute = (airfield.add([east, 0]) for east in (0, 30, 60))
    unmeasured.wire.autopilot.charge = -1
    half_charged.wire.autopilot.charge, half_charged.wire.autopilot.volts = 100, 15.0
    mute.wire.autopilot.parameters = {}
    airfield.plan([visit("mast", [0, 50, 20])])
    airfield.start_base()
    for vehicle in airfield.vehicles:
        vehicle.start_agent()
    airfield.until_warned('"d1"', "--low-battery")
    airfield.until_warned('"d2"', "100%", "15.0 V")
    airfield.until_warned('"d3"', "WP_SPD or WPNAV_SPEED")
    assert len(airfield.status()["warnings"]) == 3


@stand_ins_only
def test_it_reads_arducopter_4_7_and_a_receiver_that_gives_one_height_twice(airfield):
    vehicle = airfield.add([0, 0])
    vehicle.wire.autopilot.parameters, vehicle.wire.autopilot.undulation = ARDUCOPTER_4_7, 0
    airfield.undulation = GEOID_HEIGHT
    airfield.plan([visit("mast", [0, 30, 15])])
    airfield.take_off()
    status = airfield.until_done()
    assert vehicle.nearest_to([0, 30, 15]) < 1.5 and not status["warnings"]
    aircraft = status["agents"][0]["vehicle"]
    assert aircraft["max_speed"] == {"value": 10, "source": "autopilot"}
    assert aircraft["max_acceleration"] == {"value": 2.5, "source": "autopilot"}


@stand_ins_only
@both_firmwares
def test_a_battery_failsafe_cannot_be_resumed_and_one_that_only_warns_brings_it_home(airfield, firmware):
    returning, warning = airfield.add([0, 0], firmware), airfield.add([50, 0], firmware)
    airfield.give_each_its_own([visit(it.name, [int(it.pad[0]), 900, 10]) for it in airfield.vehicles])
    airfield.take_off()
    returning.until("to be far out", lambda: returning.position[1] > 60)
    asked = returning.wire.commands(mav.MAV_CMD_DO_SET_MODE)
    returning.wire.actions.append(lambda: returning.wire.autopilot.fail_battery("return"))
    warning.wire.actions.append(warning.wire.autopilot.fail_battery)
    airfield.until_stage(returning, "overridden")
    assert "battery" in airfield.order("resume", "d1")[0]
    assert returning.until_down() < 3 and returning.wire.commands(mav.MAV_CMD_DO_SET_MODE) == asked
    assert warning.until_down() < 2
    airfield.until_warned('"d2"', "battery")
    airfield.until_stage(warning, "landed")
    assert "battery" in airfield.order("launch", "d2")[0]


@stand_ins_only
def test_two_whose_heights_are_biased_apart_keep_their_true_separation(airfield):
    west, east = airfield.add([-50, 0]), airfield.add([50, 0], "px4")
    west.wire.autopilot.height_bias, east.wire.autopilot.height_bias = 8, -8
    # By their own reckoning they are 16 m apart in height, and in truth they are level.
    tasks = [visit("east", [80, 0, 18]), visit("west", [-80, 0, 2])]
    airfield.give_each_its_own(tasks, "trade", {"separation": 10}, max_speed=8, max_acceleration=2)
    airfield.start_base()
    west.start_agent()
    east.start_agent()
    airfield.until_warned('"d1"', "8 m above")
    airfield.until_ready()
    assert airfield.order("launch") == ["obeyed"] * 2
    status, offsets = airfield.until_over()
    assert np.linalg.norm(offsets - [0, 0, 16], axis=1).min() >= 10
    assert [agent["vehicle"]["position_error"] for agent in status["agents"]] == pytest.approx([8, 8], abs=0.5)


@both_firmwares
def test_an_agent_that_is_told_to_exit_first_stops_its_vehicle(airfield, firmware):
    vehicle = airfield.add([0, 0], firmware)
    airfield.plan([visit("far", [0, 900, 10], time_weight=10, reward=5000)], max_speed=9, max_acceleration=2)
    airfield.take_off()
    # That is the timeout at full speed, and the distance to brake in.
    overrun = airfield.status()["agents"][0]["vehicle"]["overrun"]
    assert overrun >= 9 * (3 if firmware == "ardupilot" else 1) + 9**2 / (2 * 2) - 0.01
    vehicle.until("to gather speed", lambda: vehicle.speed > 6)
    vehicle.agent.terminate()
    assert vehicle.agent.wait(30) == 0
    stop, here = vehicle.wire.last_setpoint(), vehicle.wire.latest["LOCAL_POSITION_NED"]
    assert not stop[1:].any() and np.linalg.norm(stop[0] - [here.x, here.y, here.z]) < 4
    airfield.until_warned("its agent was stopped")
