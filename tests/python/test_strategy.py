"""A strategy of one's own, in simulations and in real daemons."""

import functools
import json
import math
import subprocess
import traceback
from pathlib import Path

import pytest
from auction import Auction
from missions import deciding, drone, first_view, line, stops
from support import EXAMPLES, GCAA, ROOT, run

import gcaa_swarm as gcaa

AUCTION = f"--strategy={ROOT}/examples/python/auction.py:Auction"
PORTS = ["--listen=0", "--http=0"]


def vectors(name):
    return json.loads((ROOT / f"tests/vectors/{name}.json").read_text())


def choices(result):
    return [agent.task for agent in result.agents]


def flying(*route):
    """Takes the route at the start, and keeps it."""
    return deciding(lambda view: gcaa.Decision(route=route) if view.auction == 0 else None)


def test_the_example_auction_matches_the_reference_vectors():
    for case in vectors("auctions"):
        result = gcaa.solve_matrix(**case["matrix"], strategy=Auction)
        assert choices(result) == [None if task is None else f"t{task + 1}" for task in case["choice"]], case["name"]
        assert result.utility == pytest.approx(case["utility"], abs=1e-9)
    for case in vectors("missions"):
        scenario = gcaa.Scenario.from_dict(case["scenario"])
        assert choices(scenario.solve(Auction)) == case["solve"]["tasks"]
        assert choices(scenario.simulate(Auction)) == case["simulate"]["tasks"]


@pytest.mark.parametrize("seed", range(6))
def test_the_example_auction_flies_as_gcaa_does_to_the_bit(seed):
    scenario = gcaa.Scenario.generate(seed=seed, range=[0.3, None][seed % 2], agents=6 + seed)
    own, built_in = scenario.simulate(Auction), scenario.simulate("gcaa")
    assert (own.strategy, own.to_dict()["strategy"]) == ("Auction", "custom")
    assert (own.utility, own.agents) == (built_in.utility, built_in.agents)


def test_an_agent_sees_only_what_is_its_own_or_in_range():
    agents = [drone("d1", 0, success_by_task={"a": 0.5}, endurance=600), drone("d2", 50), drone("far", 5000)]
    tasks = [{"id": "a", "position": [100, 0], "data": {"n": 1}}, {"id": "late", "position": [9, 9], "appears_at": 5}]
    zone = {"id": "z", "circle": {"position": [0, 500], "radius": 10}}
    view = first_view(line(agents=agents, tasks=tasks, world={"range": 100}, zones=[zone]))
    assert (view.id, view.fleet, view.neighbours, view.messages) == ("d1", ("d1", "d2", "far"), ["d2"], [])
    assert (view.time, view.position, view.velocity, view.battery) == (0, (0, 0, 0), (0, 0, 0), 600)
    assert [(task.id, task.success, task.deadline, task.data) for task in view.tasks.values()] == [
        ("a", 0.5, None, {"n": 1})
    ]
    assert view.offers == [gcaa.Offer("a", 1, 0.5, 0, None)]
    assert view.vehicle == gcaa.Vehicle([], 15, 3, None, 600, 120, (0, 0, 0))
    assert (view.objective, view.duty, view.reuse_agents, view.zones[0]["id"]) == ("time", "work", True, "z")


@pytest.mark.parametrize("route", [["a", "b", "c"], ["c", "a", "b"], ["b"]])
def test_a_route_is_flown_as_it_was_priced(route):
    scenario = line(zones=[{"id": "wall", "polygon": [[140, -50], [160, -50], [160, 50], [140, 50]]}])
    price, result = first_view(scenario).price(route), scenario.simulate(flying(*route))
    assert stops(result.agents[0]) == route == [stop.id for stop in price.stops]
    assert (result.reward, result.breaches) == (price.reward, [])
    assert result.distance == pytest.approx(price.distance, rel=0.1)
    assert result.makespan == pytest.approx(price.end, rel=0.15)


def test_a_price_is_the_effort_of_the_model():
    task = {"id": "t", "position": [1, 0], "deadline": 10, "reward": 1}
    view = first_view(gcaa.Scenario(agents=[{"id": "a", "position": [0, 0]}], tasks=[task]))
    assert view.price(["t"]).cost == pytest.approx(6 / 10**3) == view.offers[0].cost
    assert view.price([])[:3] == (0, 0, 0)


def test_parcels_are_carried_together_and_the_planner_calls_at_stations():
    parcels = [
        {"id": id, "pickup": {"position": [x, 0]}, "position": [x + 800, 0], "load": 1}
        for id, x in [("p", 50), ("q", 99)]
    ]
    station = {"id": "pad", "position": [500, 0], "swap_time": 5}
    scenario = line(agents=[drone("d1", 0, capacity=2, endurance=110)], tasks=parcels, stations=[station])
    agent = scenario.simulate(flying("p", "q", "q", "p")).agents[0]
    assert [(stop.kind, stop.task) for stop in agent.route if stop.task] == [
        ("pickup", "p"),
        ("pickup", "q"),
        ("task", "q"),
        ("task", "p"),
    ]
    assert "pad" in stops(agent) and min(stop.battery for stop in agent.route) >= 22


def test_a_route_stands_while_the_planner_has_yet_to_find_its_leg():
    task = {"id": "t", "position": [110, 110], "deadline": 260, "reward": 100, "cost_weight": 0.05}
    scenario = gcaa.Scenario(world={"step": 1, "min_height": 20}, agents=[drone("d", 0, endurance=130)], tasks=[task])
    assert scenario.simulate(flying("t")).reward == 100
    env = gcaa.env.parallel_env(scenario)
    env.reset()
    assert env.step({"d": 1})[-1] == {"d": {"action": 1}}


FAR = {"id": "x", "position": [900, 0]}


@pytest.mark.parametrize(
    ("tables", "route", "reason"),
    [
        ({}, ["a", "nowhere"], 'task "nowhere" is not open'),
        ({}, ["a", "b", "a"], 'task "a" is on it more than once'),
        ({"world": {"reuse_agents": False}}, ["a", "b"], "reuse_agents is false"),
        ({"tasks": [FAR | {"requires": ["lidar"]}]}, ["x"], 'requires "lidar"'),
        ({"tasks": [FAR | {"pickup": {"position": [0, 500], "deadline": 9}}]}, ["x"], "collect its parcel by 9 s"),
        ({"tasks": [FAR | {"deadline": 20}]}, ["x"], 'cannot finish task "x" by 20 s'),
        ({"tasks": [FAR, {"id": "y", "position": [9, 0], "deadline": 30}]}, ["x", "y"], "after the stops before it"),
        (
            {"tasks": [FAR], "zones": [{"id": "z", "circle": {"position": [900, 0], "radius": 9}}]},
            ["x"],
            'zone "z" bars',
        ),
        ({"tasks": [FAR], "agents": [drone("d1", 0, endurance=100)]}, ["x"], "battery would fall below its reserve"),
        ({"tasks": [FAR | {"load": 3}], "agents": [drone("d1", 0, capacity=2)]}, ["x"], "capacity is 2"),
        (
            {"tasks": [FAR | {"id": id, "load": 2} for id in "xy"], "agents": [drone("d1", 0, capacity=3)]},
            ["x", "y"],
            "no room or no stock",
        ),
    ],
)
def test_an_impossible_route_is_refused_with_the_reason(tables, route, reason):
    scenario = line(**tables)
    price = first_view(scenario).price(route)
    assert (price.possible, price.cost, price.gain) == (False, math.inf, -math.inf) and reason in price.refusal
    with pytest.raises(gcaa.RouteError, match=f'agent "d1" cannot fly .* at 0 s: .*{reason}'):
        scenario.simulate(flying(*route))


@pytest.mark.parametrize("faults", [{}, {"delay": 0.01}])
def test_messages_reach_just_their_receivers_once(faults):
    heard = []

    def decide(view):
        heard.extend((view.id, view.auction, view.round, *message) for message in view.messages)
        if view.id == "d1" and view.auction == 0:
            return gcaa.Decision(
                broadcast=(view.round, -math.inf), send={"d3": b"\xff", "far": 1}, again=view.round < 1
            )
        return gcaa.Decision(again=view.id == "d2" and view.round == 0)

    agents = [drone("d1", 0), drone("d2", 10), drone("d3", 20), drone("far", 999)]
    line(agents=agents, world={"range": 100, "duration": 2}, faults=faults).simulate(deciding(decide))
    first, second = ("d1", [0, -math.inf], 0, 0), ("d1", [1, -math.inf], 0, 1)
    assert [it[1:] for it in heard if it[0] == "d2"] == [(0, 1, *first), (1, 0, *second)]
    assert [it[3:] for it in heard if it[0] == "d3"] == [first, ("d1", b"\xff", 0, 0), second, ("d1", b"\xff", 0, 1)]
    assert {it[0] for it in heard} == {"d2", "d3"}


def test_the_radios_faults_apply_and_a_restarted_agent_has_a_new_instance():
    class Counting(gcaa.Strategy):
        def __init__(self, lives):
            self.heard = []
            lives.append(self)

        def decide(self, view):
            self.id = view.id
            self.heard += [view.time] * len(view.messages)
            return gcaa.Decision(broadcast=1)

    lives = []
    faults = {
        "partitions": [{"agents": ["d1"], "from": 3, "until": 8}],
        "crashes": [{"agent": "d2", "at": 12, "restart_at": 14}],
    }
    line(agents=[drone("d1", 0), drone("d2", 9)], world={"duration": 20}, faults=faults).simulate(
        functools.partial(Counting, lives)
    )
    assert [life.id for life in lives] == ["d1", "d2", "d2"]
    assert {2, 10, 18} <= set(lives[0].heard) and not {5, 6, 7, 13.5} & set(lives[0].heard)


def test_figures_replay_the_decisions_without_the_strategy():
    class Watched(Auction):
        calls = 0

        def decide(self, view):
            Watched.calls += 1
            return super().decide(view)

    keys = gcaa.Scenario.paper().to_dict()
    keys["faults"] = {
        "loss": 0.3,
        "delay": 0.01,
        "jitter": 0.005,
        "crashes": [{"agent": "a2", "at": 1, "restart_at": 3}],
    }
    result = gcaa.Scenario.from_dict(keys).simulate(Watched)
    calls = Watched.calls
    assert [result.report().table("series").utility.iloc[-1] for _ in range(2)] == [result.utility] * 2
    assert Watched.calls == calls


def test_an_exception_surfaces_with_its_traceback():
    def divide_by_the_time_left(view):
        return gcaa.Decision(bid=1 / (2 - view.time))

    for call in (line().simulate, lambda strategy: gcaa.study(["tour", strategy], line())):
        with pytest.raises(ZeroDivisionError) as raised:
            call(deciding(divide_by_the_time_left))
        assert traceback.extract_tb(raised.tb)[-1].name == "divide_by_the_time_left"


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (["a"], "must return a Decision"),
        (gcaa.Decision(route="a"), r"such as \['a'\]"),
        (gcaa.Decision(route={"a", "b"}), "a set has no order"),
        (gcaa.Decision(send=["d1"]), "send is a dict"),
        (gcaa.Decision(route=[0]), "type int"),
        (gcaa.Decision(again=True), "1001 rounds in one auction"),
        (gcaa.Decision(broadcast=bytes(300_000)), "the limit is 262144"),
        (gcaa.Decision(broadcast=object()), "type object"),
        (gcaa.Decision(send={"d9": 1}), "no such agent"),
        (gcaa.Decision(bid=math.nan), "not a finite number"),
    ],
)
def test_a_wrong_answer_is_refused(answer, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        line().simulate(deciding(lambda view: answer))


def test_a_study_counts_each_strategys_bytes():
    def saying(size):
        return deciding(lambda view: gcaa.Decision(broadcast=bytes(size)))

    strategies = {"gcaa": "gcaa", "own": Auction, "=short": saying(200), "long": saying(1200)}
    study = gcaa.study(strategies, agents=3, tasks=4, range=None, seeds=2)
    summary = study.summary.set_index("strategy")
    assert summary.utility_mean["own"] == summary.utility_mean["gcaa"] > 0
    # Each agent sends to two others, ten times a second.
    assert summary.bytes_per_agent_second["long"] - summary.bytes_per_agent_second["'=short"] == pytest.approx(20_000)
    assert study.differences.iloc[0][["strategy", "baseline", "wins", "losses"]].tolist() == ["own", "gcaa", 0, 0]
    assert ">\nown\n<" in study["utility-by-range"].svg

    ours = gcaa.study(["gcaa", Auction], range=[0.2, math.inf], seeds=2).save("ours")
    run("gcaa", "study", "--strategy=gcaa", AUCTION, "--range=0.2,unlimited", "--seeds=2", "--out=theirs")
    assert [path.read_text() for path in ours] == [Path("theirs", path.name).read_text() for path in ours]


def test_the_same_class_flies_in_real_daemons():
    wanted = gcaa.Scenario.paper().simulate(Auction).to_dict()
    assert json.loads(run("gcaa", "simulate", AUCTION, "--json")) == wanted
    assert json.loads(run("gcaa", "run", AUCTION, "--lockstep", *PORTS, "--json")) == wanted
    with gcaa.launch(gcaa.Scenario.load(EXAMPLES / "two-tasks.toml"), Auction, speed=4) as swarm:
        assert choices(swarm.wait()) == choices(swarm.scenario().simulate("gcaa"))


def test_it_takes_in_an_agent_that_appears_or_is_added():
    task = gcaa.Task(id="lift", position=(1, 0), deadline=12, reward=10, requires=["winch"])
    plain, crane = gcaa.Agent(id="a", position=(0, 0)), {"position": (0, 1), "capabilities": ["winch"]}
    late = gcaa.Scenario(agents=[plain, gcaa.Agent(id="crane", appears_at=2, **crane)], tasks=[task])
    assert choices(late.simulate(Auction)) == [None, "lift"]
    with gcaa.launch(gcaa.Scenario(agents=[plain], tasks=[task]), Auction, speed=2) as swarm:
        swarm.add_agent("crane", **crane)
        assert choices(swarm.wait()) == [None, "lift"]


def test_a_world_without_python_serves_such_agents(start):
    world = start(GCAA, "world", EXAMPLES / "two-tasks.toml", "--strategy=custom", "--lockstep", *PORTS)
    address = world.addresses()[0]
    with gcaa.connect(address) as client:
        scenario = client.scenario()
        plain = start(GCAA, "agent", f"--world={address}", f"--id={scenario.agent_ids[0]}")
        assert plain.wait(60) == 2 and "name its class" in plain.log()
        for id in scenario.agent_ids:
            start("gcaa-agent", f"--world={address}", f"--id={id}", AUCTION)
        assert choices(client.wait()) == choices(scenario.simulate(Auction))


class Failing(gcaa.Strategy):
    def decide(self, view):
        assert view.time < 1, "too late"


def test_a_launched_swarm_says_why_it_has_ended():
    with gcaa.launch(line(), Failing) as swarm, pytest.raises(gcaa.Unreachable, match="AssertionError: too late"):
        swarm.wait()


FAILING = """
import gcaa_swarm as gcaa
class Failing(gcaa.Strategy):
    def decide(self, view):
        print("this is not JSON")
        assert view.time < 0.5, "too late"
"""


@pytest.mark.parametrize("command", [["simulate"], ["run", *PORTS], ["run", "--lockstep", *PORTS]])
def test_a_command_ends_with_the_strategys_traceback(command):
    Path("failing.py").write_text(FAILING)
    words = ["gcaa", *command, EXAMPLES / "two-tasks.toml", "--strategy=failing.py", "--json"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0 and done.stdout == ""
    assert 'failing.py", line 6, in decide' in done.stderr and "AssertionError: too late" in done.stderr


@pytest.mark.parametrize(
    ("program", "name", "cause"),
    [
        ("gcaa", "absent.py:Mine", "there is no such file"),
        ("gcaa", "absent:Mine", "there is no module absent"),
        ("gcaa", "failing.py:Mine", "give failing.py:Failing"),
        ("gcaa", "broken.py", "SyntaxError"),
        ("gcaa", "custom", "name that class"),
        (GCAA, "failing.py", "has no Python in it"),
    ],
)
def test_a_class_that_cannot_be_loaded_is_bad_input(program, name, cause):
    Path("failing.py").write_text(FAILING)
    Path("broken.py").write_text("class (")
    done = subprocess.run([program, "run", f"--strategy={name}", *PORTS], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and cause in done.stderr
