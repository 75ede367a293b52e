"""Photographs and grippers, by the autopilot's own commands."""

from airfield import both_firmwares, named, stand_ins_only
from support import wait_for


@stand_ins_only
@both_firmwares
def test_a_photograph_that_one_autopilot_refuses_is_taken_by_another_with_no_base(airfield, firmware):
    near, far = airfield.add([0, 0], firmware), airfield.add([-40, 0], firmware)
    near.wire.autopilot.has_camera = False
    tasks = [
        {"id": "mast", "position": [60, 0, 12], "action": "photo", "max_attempts": 2},
        {"id": "hook", "position": [20, 40, 10], "action": "grab", "after": ["mast"]},
    ]
    airfield.plan(tasks, world={"objective": "time"})
    airfield.take_off("--state-dir=base")
    airfield.until("the take-off", lambda status: named(status["tasks"], "mast")["agents"] == ["d1"])
    airfield.kill_base()

    def work():
        return [list(it.wire.autopilot.payload) for it in (near, far)]

    wait_for("the grab", lambda: any("grab" in it for it in work()), 120)
    assert [it.count("photo") for it in work()] == [0, 1] and sum(it.count("grab") for it in work()) == 1

    airfield.start_base("--state-dir=base")
    mast, hook = airfield.until_done()["tasks"]
    assert [(it["agent"], it["success"]) for it in mast["attempts"]] == [("d1", False), ("d2", True)]
    assert "refused" in mast["attempts"][0]["result"] and hook["attempts"][0]["start"] > mast["attempts"][1]["end"]
