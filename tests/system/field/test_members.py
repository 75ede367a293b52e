"""A fleet that changes in the air."""

import numpy as np
from airfield import TOLERANCE, visit
from support import GCAA, run


def test_a_spare_takes_over_from_a_vehicle_that_is_removed_while_it_holds(airfield):
    first = airfield.add([-30, 0])
    mast = visit("mast", [0, 200, 20])
    airfield.plan([mast], return_to="start", max_speed=15, max_acceleration=3)
    airfield.take_off()
    first.until_under_way()
    assert airfield.order("hold") == ["obeyed"]

    spare = airfield.add([30, 0])
    keys = ["--position=30,0", "--max-speed=15", "--max-acceleration=3"]
    run(GCAA, "fleet", "add", spare.name, *keys, "--world", airfield.url)
    spare.start_agent()
    airfield.until_ready()
    run(GCAA, "fleet", "remove", first.name, "--world", airfield.url)
    assert airfield.order("launch") == ["obeyed"]
    airfield.until_stage(spare, "flying")

    # A base with no store learns of both changes from the fleet.
    airfield.kill_base()
    airfield.start_base()
    airfield.until("the spare", lambda status: len(status["agents"]) == 2)
    for vehicle in airfield.vehicles:
        airfield.until_stage(vehicle, "flying")
    assert airfield.order("resume") == ["obeyed"] * 2

    status, _ = airfield.until_over()
    assert status["agents"][0]["status"] == "removed" and status["tasks"][0]["agents"] == ["d2"]
    assert spare.nearest_to(mast["position"]) < TOLERANCE + 0.5 < first.nearest_to(mast["position"])
    assert np.linalg.norm((first.position - first.pad)[:2]) < TOLERANCE
