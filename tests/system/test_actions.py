"""A user's program does the work at each task, in real processes."""

import json
import os
import subprocess
import sys
from pathlib import Path

from support import EXAMPLES, GCAA, ROOT, gcaa_json, run, wait_for

FLAKY = f"""#!{sys.executable}
import json, sys, time
task = json.load(sys.stdin)
with open("calls", "a") as calls:
    print(json.dumps(task), file=calls)
if task["id"] == "photo" and task["attempt"] == 1:
    print("=the lens is wet")
    sys.exit(1)
if task["id"] == "photo" and task["attempt"] == 2:
    time.sleep(600)
print("done by", task["agent"])
"""

HOSTILE = "$(touch owned); `touch owned`"


def calls():
    return [json.loads(line) for line in Path("calls").read_text().splitlines()] if Path("calls").exists() else []


def write_mission(*tasks):
    Path("act.py").write_text(FLAKY)
    Path("act.py").chmod(0o755)
    agents = [{"id": f"d{no}", "position": [20 * no, 0], "max_speed": 20, "max_acceleration": 10} for no in (1, 2)]
    world = {"objective": "time", "step": 0.25}
    mission = {"world": world, "auction": {"search_budget": 20_000}, "agents": agents, "tasks": tasks}
    Path("mission.json").write_text(json.dumps(mission))


def finished(url):
    return wait_for(
        "the end", lambda: (status := gcaa_json("status", "--world", url))["phase"] == "finished" and status
    )


def test_an_action_fails_then_hangs_then_succeeds_while_the_world_is_killed_and_resumed(start):
    write_mission(
        {"id": "photo", "position": [0, 30], "action": HOSTILE, "data": {"note": HOSTILE}, "max_attempts": 3},
        {"id": "then", "position": [60, 30], "action": "grab", "after": ["photo"]},
    )
    serve = GCAA, "world", "mission.json", "--http=0", "--speed=2", "--state-dir=state"
    world = start(*serve, "--listen=0")
    url = world.addresses()[0]
    for name in ("d1", "d2"):
        start(GCAA, "agent", "--id", name, "--world", url, "--on-action=act.py", "--action-timeout=3")
    follower = start(GCAA, "task", "events", "--world", url, "--json", "--log=error")

    wait_for("the second attempt", lambda: len(calls()) == 2)
    world.kill()
    world.wait()
    start(*serve, "--listen", url.removeprefix("http://")).addresses()
    photo, then = finished(url)["tasks"]

    assert [(it["id"], it["attempt"]) for it in calls()] == [("photo", 1), ("photo", 2), ("photo", 3), ("then", 1)]
    assert calls()[0]["data"] == {"note": HOSTILE} and not Path("owned").exists()
    assert [it["success"] for it in photo["attempts"]] == [False, False, True]
    assert (
        photo["attempts"][0]["result"] == "=the lens is wet" and "stopped after 3 s" in photo["attempts"][1]["result"]
    )
    assert then["status"] == "completed" and then["attempts"][0]["start"] >= photo["attempts"][2]["end"]

    assert follower.wait(60) == 0
    events = [json.loads(line) for line in follower.log().splitlines()]
    assert [it["sequence"] for it in events] == list(range(1, len(events) + 1))
    kinds = [it["kind"] for it in events if it["task"] == "photo"]
    assert kinds[-4:] == ["attempted"] * 3 + ["completed"]
    later = run(GCAA, "task", "events", "--world", url, "--json", "--after=3")
    assert [json.loads(line) for line in later.splitlines()] == events[3:]


def test_an_agent_that_is_killed_in_mid_action_counts_the_attempt(start):
    write_mission({"id": "photo", "position": [0, 30], "action": "photo", "agents": ["d1"], "max_attempts": 2})
    Path("act.py").write_text(FLAKY.replace("time.sleep(600)", "time.sleep(5)"))
    url = start(GCAA, "world", "mission.json", "--http=0", "--listen=0", "--speed=2").addresses()[0]
    command = GCAA, "agent", "--world", url, "--on-action=act.py"
    agent = start(*command, "--id=d1")
    start(*command, "--id=d2")
    wait_for("the second attempt", lambda: len(calls()) == 2)
    agent.kill()
    agent.wait()
    start(*command, "--id=d1")
    [photo] = finished(url)["tasks"]
    assert len(calls()) == 2 and photo["status"] == "failed"
    assert "restarted during the action" in photo["reason"]["text"]


def test_the_example_action_does_the_example_mission():
    flags = "--listen=0", "--http=0", "--speed=20", "--json", "--on-action", ROOT / "examples/on_action.py"
    done = subprocess.run(
        [GCAA, "run", EXAMPLES / "salvage.toml", *flags], capture_output=True, timeout=120, check=True
    )
    tasks = {task["id"]: task for task in json.loads(done.stdout)["tasks"]}
    assert [it["result"] for it in tasks["inspect-b"]["attempts"]] == ["the picture is blurred", "inspect-b-2.jpg"]
    assert [it["result"] for it in tasks["lift-a"]["attempts"]] == ["crane-1 has hold", "crane-2 has hold"]


def test_a_find_along_a_pass_adds_an_urgent_task_and_the_search_goes_on(start, monkeypatch):
    Path("bin").mkdir()
    Path("bin/gcaa").symlink_to(GCAA)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")
    mission = EXAMPLES / "rescue.toml"
    url = start(GCAA, "world", mission, "--listen=0", "--http=0", "--speed=20").addresses()[0]
    monkeypatch.setenv("GCAA_WORLD", url)
    for name in ("search-1", "search-2", "search-3", "medic"):
        start(GCAA, "agent", "--id", name, "--listen=0", "--on-action", ROOT / "examples/spotter.py")
    status = finished(url)
    (walker,), (moor,) = status["tasks"], status["surveys"]
    assert walker["status"] == "completed" and walker["attempts"][0]["result"] == "medic has dropped the kit"
    assert moor["covered"] == moor["coverable"] > 0.97 and status["breaches"] == []
