"""Reading, solving and simulating from Python, against the command that is built without it."""

import json
import multiprocessing
import pickle
import re
import signal
import subprocess
import sys
import threading
import typing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from missions import drone, line, stops
from scipy.optimize import linear_sum_assignment
from support import EXAMPLES, GCAA, gcaa_json, run

import gcaa_swarm as gcaa
from gcaa_swarm import _native


@pytest.mark.parametrize("name", ["two-tasks", "bad-radio", "delivery", "salvage", "zones", "wind-farm", "rescue"])
def test_results_equal_the_commands_to_the_bit(name):
    path = EXAMPLES / f"{name}.toml"
    scenario = gcaa.Scenario.load(path)
    assert scenario.simulate().to_dict() == gcaa_json("simulate", path)
    assert scenario.solve().to_dict() == gcaa_json("solve", path)
    assert scenario.check() == gcaa_json("check", path)["warnings"]
    assert gcaa.Scenario.from_dict(scenario.to_dict()) == scenario == gcaa.Scenario.from_text(scenario.to_toml())


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("paper", {"range": 0.2, "width": 2}), ("tours", {"late_share": 0.5}), ("deliveries", {"interval": 30})],
)
def test_random_missions_are_those_of_the_command(kind, keys):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()] + [f"--{kind}"] * (kind != "paper")
    drawn = gcaa.Scenario.generate(kind, agents=7, seed=3, **keys)
    assert drawn.to_dict() == gcaa_json("generate", "--agents=7", "--seed=3", *flags)


AGENT = {"id": "a", "position": [0, 0]}


@pytest.mark.parametrize(
    "keys",
    [
        {"world": {"rnage": 1}, "agents": [AGENT]},
        {"agents": [AGENT, AGENT]},
        {"agents": [AGENT | {"success": 1.5}]},
        {"agents": [AGENT | {"position": "here"}]},
        {"agents": [AGENT], "tasks": [{"id": "t", "position": [1, 1], "reward": 1}]},
        {"agents": [AGENT], "auction": {"strategy": "exact"}},
        {"agents": []},
    ],
)
def test_a_mistake_has_the_commands_message(keys):
    Path("bad.json").write_text(json.dumps(keys))
    printed = subprocess.run([GCAA, "check", "bad.json"], capture_output=True, text=True).stderr.strip()
    with pytest.raises(gcaa.InputError) as loaded:
        gcaa.Scenario.load("bad.json")
    assert f"error: {loaded.value}" == printed
    for make in (gcaa.Scenario.from_dict, lambda keys: gcaa.Scenario(**keys)):
        with pytest.raises(gcaa.InputError) as made:
            make(keys)
        assert str(made.value) == re.sub(r"^error: bad.json(, line 1)?: ", "", printed)


def test_values_that_json_lacks_are_taken_or_refused_by_name():
    agent = {"id": np.str_("a"), "position": np.array([1, 2]), "success": np.float32(0.5), "capabilities": {"y", "x"}}
    (read,) = gcaa.Scenario(agents=iter([agent])).to_dict()["agents"]
    assert read == {"id": "a", "position": [1, 2], "success": 0.5, "capabilities": ["x", "y"]}
    endless = []
    endless.append(endless)
    for position, cause in [
        (np.array([0, np.nan]), r"agents\[0\].position\[1\]: NaN is not a finite number"),
        ([1j, 0], r"agents\[0\].position\[0\]: a value of type complex"),
        (endless, "contains itself"),
    ]:
        with pytest.raises(gcaa.InputError, match=cause):
            gcaa.Scenario(agents=[AGENT | {"position": position}])
    with pytest.raises(gcaa.InputError, match="agents: it must be a list of dicts"):
        gcaa.Scenario(agents=AGENT)
    with pytest.raises(gcaa.InputError, match='did you mean "trade"'):
        gcaa.Scenario.paper().simulate("trad")


BUILDERS = {
    "World": lambda it: {"world": it},
    "Origin": lambda it: {"world": {"origin": it}},
    "Auction": lambda it: {"auction": it},
    "Base": lambda it: {"base": it},
    "Agent": lambda it: {"agents": [it]},
    "Battery": lambda it: {"agents": [{"battery": it}]},
    "Station": lambda it: {"stations": [it]},
    "Task": lambda it: {"tasks": [it]},
    "Pickup": lambda it: {"tasks": [{"pickup": it}]},
    "Loiter": lambda it: {"tasks": [{"loiter": it}]},
    "After": lambda it: {"tasks": [{"after": [it]}]},
    "StartsWith": lambda it: {"tasks": [{"starts_with": it}]},
    "TaskList": lambda it: {"task_lists": [it]},
    "Survey": lambda it: {"surveys": [it]},
    "Zone": lambda it: {"zones": [it]},
    "Circle": lambda it: {"zones": [{"circle": it}]},
    "Faults": lambda it: {"faults": it},
    "Bursts": lambda it: {"faults": {"bursts": it}},
    "Partition": lambda it: {"faults": {"partitions": [it]}},
    "Crash": lambda it: {"faults": {"crashes": [it]}},
    "Pause": lambda it: {"faults": {"pauses": [it]}},
}


@pytest.mark.parametrize("name", BUILDERS)
def test_a_builder_has_just_the_keys_of_its_table(name):
    with pytest.raises(gcaa.InputError, match="the choices are|with the keys") as refusal:
        gcaa.Scenario.from_dict(BUILDERS[name]({"@@@@@@@@": 0}))
    keys = re.split(", | and ", re.split("the choices are |with the keys ", str(refusal.value))[1])
    assert set(typing.get_type_hints(getattr(gcaa, name))) == set(keys)


def test_what_may_have_been_misread_is_a_warning():
    Path("sites.csv").write_text("id,x,y,dedline\nmast,100,0,50\n")
    with pytest.warns(gcaa.MissionWarning, match="dedline"):
        assert line(tasks=[], task_lists=[gcaa.TaskList(path=Path("sites.csv"))]).task_ids == ["mast"]


def test_a_result_has_objects_arrays_and_tables():
    result = line(agents=[drone("d1", 0), drone("007", 0, 9000)]).simulate()
    first, second = result.agents
    assert (stops(first), second.route, result.phase) == (["a", "b", "c"], [], "finished")
    assert result.paths.shape == (2, len(result.times), 3)
    assert (result.times[0], result.times[-1]) == (0, result.time)
    assert np.array_equal(first.path[[0, -1]], [(0, 0, 0), first.position])
    assert np.linalg.norm(np.diff(first.path, axis=0), axis=1).sum() == pytest.approx(300, abs=0.5)
    assert result.table("stops")[["agent", "task"]].values.tolist() == [["d1", "a"], ["d1", "b"], ["d1", "c"]]
    assert result.table("tasks").x.tolist() == [100, 200, 300]
    assert result.table("paths").groupby("agent").y.max().to_dict() == {"d1": 0, "007": 9000}
    assert result.table("agents").distance.sum() == result.distance
    assert list(result.table("surveys").columns)[:3] == ["id", "status", "covered"]
    assert len(result.table("attempts")) == sum(len(task.attempts) for task in result.tasks)


def test_the_figures_are_those_of_the_report_command():
    result = pickle.loads(pickle.dumps(gcaa.Scenario.load(EXAMPLES / "delivery.toml").simulate(record="tour.mcap")))
    report = result.report(at=[0, 30.2])
    ours = report.save("ours")
    theirs = run(GCAA, "report", "tour.mcap", "--at=0,30.2", "--out=theirs").split()
    assert [path.name for path in ours] == [Path(path).name for path in theirs]
    for name in ["utility.svg", "timeline.svg", "batteries.svg", "series.csv", "routes.csv"]:
        assert Path("ours", name).read_text() == Path("theirs", name).read_text()
    assert report._repr_html_().count("<img") == len(report) == 6
    assert report.table("series").time.tolist() == result.times.tolist()
    with pytest.raises(gcaa.InputError, match="outside the recording"):
        result.report(at=[1e6])


def test_a_users_text_stays_text_in_a_notebook():
    result = line(agents=[drone("<script>&", 0)]).simulate()
    assert "<script>" not in result._repr_html_()
    for figure in result.report().values():
        assert not ElementTree.fromstring(figure._repr_svg_()).findall(".//{*}script")


@pytest.mark.parametrize("shape", [(1, 1), (8, 5), (120, 120), (60, 200), (200, 60)])
def test_trade_finds_the_cost_that_scipy_does(shape):
    cost = np.asfortranarray(np.random.default_rng(1).random(shape) * 100)
    result = gcaa.solve_matrix(20_000, 1, cost, strategy="trade")
    assert result.cost == pytest.approx(cost[linear_sum_assignment(cost)].sum(), abs=1e-6)


def test_a_matrix_gives_what_the_command_does():
    keys = {"rewards": [10, 4], "success": [[0.9, 0.9], [0.5, 1], [0.5, 1]], "cost": [[1, 1], [1, None], [None, 2]]}
    Path("matrix.json").write_text(json.dumps(keys | {"links": [[0, 2]]}))
    wanted = gcaa_json("solve", "--matrix=matrix.json")
    assert gcaa.solve_matrix(**keys, links=np.array([[0, 2]])).to_dict() == wanted
    assert gcaa.solve_matrix(**keys | {"cost": [[1, 1], [1, np.inf], [np.inf, 2]]}, links=[(0, 2)]).to_dict() == wanted
    for change, cause in [
        ({"cost": [[1, 1], [1, np.nan], [1, 1]]}, r"cost\[1\]\[1\]: NaN is not a finite number"),
        ({"cost": np.ones((2, 3))}, r"cost: its shape is \(2, 3\), and must be \(3, 2\)"),
        ({"success": [[1, 1], [1], [1, 1]]}, "success: "),
        ({"success": 2}, r"success\[0\]\[0\]: 2 is not a probability"),
        ({"rewards": ["10", "4"]}, "rewards: it holds values of type"),
        ({"cost": np.ma.masked_equal(np.eye(3, 2), 1)}, "masked"),
        ({"links": [(0, 3)]}, r"links\[0\]"),
        ({"strategy": "tour"}, "plans routes"),
    ]:
        with pytest.raises(gcaa.InputError, match=cause):
            gcaa.solve_matrix(**keys | change)


LONG = "gcaa.Scenario.from_text('world.duration = 900000\\n[[agents]]\\nid = \"a\"\\nposition = [0, 0]')"


@pytest.mark.parametrize(
    "call",
    [
        f"{LONG}.simulate(progress=ready)",
        f"{LONG}.simulate(Idle, progress=ready)",
        "gcaa.Scenario.generate('deliveries', agents=8, tasks=300).solve(progress=ready)",
        "gcaa.study(seeds=100_000, progress=ready)",
    ],
)
def test_ctrl_c_stops_a_long_call_and_its_thread(call, start):
    script = f"""
import os, time, gcaa_swarm as gcaa
class Idle(gcaa.Strategy):
    def decide(self, view): pass
def ready(share): print("running", flush=True)
def is_working():
    return any(open(f"/proc/self/task/{{it}}/stat").read().split()[2] == "R" for it in os.listdir("/proc/self/task") if int(it) != os.getpid())
try:
    {call}
except KeyboardInterrupt:
    utility = gcaa.Scenario.paper().simulate().utility
    while True:
        try:
            if not is_working(): break
        except OSError: pass
        time.sleep(0.01)
    print("stopped", utility)
"""  # noqa: E501
    process = start(sys.executable, "-c", script, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    process.line("running")
    process.send_signal(signal.SIGINT)
    assert process.line("stopped").split()[-1] == str(gcaa.Scenario.paper().simulate().utility)


def test_other_threads_run_during_a_long_call():
    is_running, has_run = threading.Event(), threading.Event()
    threading.Thread(target=lambda: is_running.wait() and has_run.set(), daemon=True).start()

    def progress(share):
        if has_run.is_set() and share > 0:
            raise TimeoutError
        is_running.set()

    # With so long an interval, the other thread can run only if this one lets go of the GIL.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        with pytest.raises(TimeoutError):
            eval(LONG).simulate(progress=progress)
    finally:
        sys.setswitchinterval(interval)


def test_a_panic_is_an_ordinary_exception():
    with pytest.raises(gcaa.InternalError, match="bug in gcaa: it was asked for"):
        _native.panic()
    assert gcaa.Scenario.paper().solve().rounds > 0


def fly_and_play(scenario):
    return scenario.simulate("tour"), gcaa.env.parallel_env(scenario).play("tour", 0)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_does_not_wait_for_its_parents_threads():
    scenario = gcaa.Scenario.generate(agents=5, tasks=5)
    here = fly_and_play(scenario)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(fly_and_play, scenario).result(60) == here


def test_everything_public_has_a_docstring():
    public = [getattr(gcaa, name) for name in gcaa.__all__ if name[0] != "_"] + [gcaa.env.SwarmEnv, gcaa.env.split]
    members = [value for it in public for name, value in vars(it).items() if name[0] != "_"]
    assert [it for it in public + [it for it in members if callable(it)] if not it.__doc__] == []
