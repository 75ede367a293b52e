"""Each rule of docs/guides/field.md on who may arm and steer, and what is done when things go wrong."""

import hashlib
import random
from pathlib import Path

import numpy as np
import pytest
from airfield import both_firmwares, changing, named, visit
from pymavlink.dialects.v20 import common as mav
from stand_in import MODES
from support import GCAA, run


def one_at_work_and_one_to_spare(airfield, firmware):
    vehicle, _ = airfield.add([0, 0], firmware), airfield.add([0, -300])
    airfield.plan([visit("far", [0, 700, 20], reward=5000)])
    airfield.take_off()
    vehicle.until_under_way()
    airfield.until("d1 to hold the task", lambda status: status["tasks"][0]["agents"] == ["d1"])
    return vehicle


def until_handed_over(airfield, incident):
    airfield.until("d2 to take the task", lambda status: status["tasks"][0]["agents"] == ["d2"])
    # The two agents report separately, so either may reach the base first.
    status = airfield.until("d1's incident", lambda status: named(status["agents"], "d1")["vehicle"]["incident"])
    assert incident in named(status["agents"], "d1")["vehicle"]["incident"]
    assert incident in " ".join(status["warnings"])


def test_launch_refuses_a_vehicle_that_is_not_ready_and_nothing_else_arms_it(airfield):
    vehicle = airfield.add([0, 0])
    airfield.plan([visit("mast", [0, 50, 20])])
    airfield.start_base()
    assert airfield.order("launch") == ["its agent has not joined"]
    vehicle.start_agent()
    airfield.until_ready()

    def assert_refused(words):
        airfield.until_vehicle(vehicle, words, lambda aircraft: words in (aircraft["not_ready"] or ""))
        assert words in airfield.order("launch")[0]

    def moved(**shifts):
        def move(message):
            for field, shift in shifts.items() if message.get_type() == "GLOBAL_POSITION_INT" else ():
                setattr(message, field, getattr(message, field) + shift)

        return move

    checked = mav.MAV_SYS_STATUS_PREARM_CHECK
    for tamper, words in [
        (lambda message: message.get_type() != "GLOBAL_POSITION_INT", "no position"),
        (changing("GPS_RAW_INT", fix_type=1), "no position"),
        (changing("SYS_STATUS", onboard_control_sensors_enabled=checked, onboard_control_sensors_health=0), "pre-arm"),
        (changing("SYS_STATUS", battery_remaining=20), "battery is low"),
        (changing("HEARTBEAT", type=mav.MAV_TYPE_FIXED_WING), "multicopter"),
        (moved(lat=10_000), "m from where the scenario puts it"),
        (moved(alt=47_000), "m above where the scenario puts it"),
    ]:
        vehicle.wire.to_agent = tamper
        assert_refused(words)
        vehicle.wire.to_agent = lambda _: None
        airfield.until_ready()
    pit = "task add pit --position=0,50,-4 --deadline-in=900 --reward=1"
    run(GCAA, *pit.split(), "--world", airfield.url)
    assert_refused("m below its ground")

    for order in ["hold", "resume", "return", "land", "withdraw"]:
        airfield.order(order, "d1")
    assert airfield.status()["time"] == 0 and not vehicle.wire.is_armed
    assert vehicle.wire.commands(mav.MAV_CMD_COMPONENT_ARM_DISARM) == 0
    assert vehicle.wire.commands(mav.MAV_CMD_DO_SET_MODE) == vehicle.wire.setpoints() == 0


@both_firmwares
def test_the_pilot_keeps_the_vehicle_until_an_operator_resumes_it_by_name(airfield, firmware):
    vehicle = one_at_work_and_one_to_spare(airfield, firmware)
    wire = vehicle.wire
    wire.switch_to("pilot")
    until_handed_over(airfield, "changed its mode")
    asked, setpoints = wire.commands(mav.MAV_CMD_DO_SET_MODE), wire.setpoints()

    assert airfield.order("hold", "d2") == ["obeyed"]
    for flags in [["--state-dir=d1"], []]:
        vehicle.kill_agent()
        vehicle.start_agent(*flags)
        vehicle.agent.line("planning within")
        vehicle.agent.line("joined")
        for order in [["resume"], ["return", "d1"], ["land", "d1"], ["launch", "d1"]]:
            assert airfield.order(*order)[0] not in ("obeyed", "pending")
    assert (wire.commands(mav.MAV_CMD_DO_SET_MODE), wire.setpoints(), wire.mode) == (asked, setpoints, "pilot")
    assert wire.commands(mav.MAV_CMD_NAV_LAND) == 0

    assert airfield.order("withdraw", "d2") == airfield.order("resume", "d1") == ["obeyed"]
    before = vehicle.position[1]
    vehicle.until("to fly on", lambda: vehicle.position[1] > before + 30 and wire.mode == "guided")


@both_firmwares
def test_a_failsafe_is_never_undone(airfield, firmware):
    vehicle = one_at_work_and_one_to_spare(airfield, firmware)
    asked = vehicle.wire.commands(mav.MAV_CMD_DO_SET_MODE)
    vehicle.wire.switch_to("return")
    until_handed_over(airfield, "a failsafe")
    assert vehicle.until_down() < 3
    airfield.until_stage(vehicle, "landed")
    assert vehicle.wire.commands(mav.MAV_CMD_DO_SET_MODE) == asked


def test_on_a_low_battery_it_hands_its_task_back_and_lands_at_home(airfield):
    vehicle = one_at_work_and_one_to_spare(airfield, "ardupilot")
    vehicle.wire.to_agent = changing("SYS_STATUS", battery_remaining=24)
    until_handed_over(airfield, "battery is low")
    assert airfield.order("resume", "d1") == ["its battery is low"]
    assert vehicle.until_down() < 2


@both_firmwares
def test_on_stale_telemetry_it_hands_its_task_back_and_leaves_the_vehicle_to_its_autopilot(airfield, firmware):
    vehicle = one_at_work_and_one_to_spare(airfield, firmware)
    wire = vehicle.wire
    wire.to_agent = lambda _: False
    until_handed_over(airfield, "stale")
    asked, setpoints = wire.commands(mav.MAV_CMD_DO_SET_MODE), wire.setpoints()
    assert not wire.last_setpoint()[1:].any()
    vehicle.until(
        "to stop or turn back", lambda: vehicle.speed < 0.5 if firmware == "ardupilot" else wire.mode != "guided"
    )
    assert wire.setpoints() == setpoints
    wire.to_agent = lambda _: None
    # One more setpoint would put PX4 back into OFFBOARD.
    airfield.until_stage(vehicle, "flying" if firmware == "ardupilot" else "overridden")
    airfield.wait(3)
    assert (wire.setpoints() > setpoints) == (wire.mode == "guided") == (firmware == "ardupilot")
    assert wire.commands(mav.MAV_CMD_DO_SET_MODE) == asked


def test_a_vehicle_that_cannot_follow_hands_its_task_back_and_is_brought_home(airfield):
    vehicle = one_at_work_and_one_to_spare(airfield, "px4")
    vehicle.stop_following()
    until_handed_over(airfield, "cannot follow")
    assert vehicle.until_down() < 3 and vehicle.wire.commands(mav.MAV_CMD_NAV_RETURN_TO_LAUNCH) > 0


@pytest.mark.parametrize("link", ["udpin", "tcp"])
def test_junk_unsigned_and_foreign_messages_change_nothing(airfield, link):
    Path("key").write_text("ab" * 32)
    vehicle = airfield.add([0, 0], link=link, key=bytes.fromhex("ab" * 32))
    airfield.plan([visit("mast", [0, 150, 20])])
    wire, draws = vehicle.wire, random.Random(1)
    firmware = mav.MAV_AUTOPILOT_PX4 if wire.autopilot.firmware == "px4" else mav.MAV_AUTOPILOT_ARDUPILOTMEGA

    def lies(system, component, key):
        liar = mav.MAVLink(None, system, component)
        liar.signing.secret_key, liar.signing.sign_outgoing = key, key is not None
        liar.signing.timestamp = wire.writer.signing.timestamp + 1000
        disarmed = liar.heartbeat_encode(2, firmware, 1, MODES[wire.autopilot.firmware]["pilot"], 3)
        elsewhere = liar.global_position_int_encode(2**31, 10**8, 10**8, 0, 0, 0, 0, 0, 0)
        return disarmed.pack(liar) + elsewhere.pack(liar)

    def pester(message):
        if message.get_type() == "HEARTBEAT":
            key, other = wire.writer.signing.secret_key, hashlib.sha256(b"another").digest()
            for chunk in [
                lies(1, 1, None),
                lies(1, 1, other),
                lies(9, 1, key),
                lies(1, 100, key),
                draws.randbytes(200),
            ]:
                wire.inject(chunk)

    wire.to_agent = pester
    airfield.start_base()
    vehicle.start_agent("--signing-key=key", "--system-id=1")
    airfield.launch()
    assert not airfield.until_done()["warnings"]
    assert all(cause in vehicle.agent.log() for cause in ["not signed", "another key", "system 9"])
    assert wire.parser.signing.goodsig_count > 100


@both_firmwares
def test_a_vehicle_that_is_slower_than_it_says_is_slowed_and_can_be_launched_again(airfield, firmware):
    def boast(message):
        if message.get_type() == "PARAM_VALUE" and message.param_id in ("WPNAV_SPEED", "MPC_XY_VEL_MAX"):
            message.param_value *= 1.5

    vehicle = airfield.add([0, 0], firmware)
    vehicle.wire.to_agent = boast
    airfield.plan([visit("far", [0, 350, 10], time_weight=10)], world={"open_ended": True})
    airfield.take_off()
    status = airfield.until_done()
    assert status["agents"][0]["vehicle"]["max_speed"]["source"] == "vehicle" and not status["warnings"]
    assert airfield.order("land") == ["obeyed"]
    airfield.until_vehicle(vehicle, "a refusal", lambda it: "from where the scenario" in (it["not_ready"] or ""))
    vehicle.kill_agent()
    vehicle.start_agent("--state-dir=d1", "--start-tolerance=400")
    airfield.launch()
    airfield.until_stage(vehicle, "flying")
    assert vehicle.position[2] > 3


def test_two_that_swap_sides_keep_apart_and_out_of_a_zone_that_is_added_in_flight(airfield):
    west, east = airfield.add([-60, 0]), airfield.add([60, 0], "px4", "udpin")
    tasks = [visit(it.name, [-1.5 * it.pad[0], 0, 5]) for it in (west, east)]
    airfield.give_each_its_own(tasks, "trade", {"separation": 10}, return_to="start", max_speed=8, max_acceleration=2)
    airfield.take_off()
    run(GCAA, "zone", "add", "pond", "--circle=0,-15", "--radius=25", "--world", airfield.url)
    status, offsets = airfield.until_over()

    # This is judged by where each autopilot says that it has been, and not by what its agent says.
    assert np.linalg.norm(offsets, axis=1).min() >= 10
    assert all(it.nearest_to([0, -15, 5]) > 25 and it.until_down() < 2 for it in (west, east))
    assert status["earned"] == 2000 and status["breaches"] == [] and 10 <= status["closest_approach"] < 60
