"""The PettingZoo environment."""

import numpy as np
import pytest
from auction import Auction
from missions import drone, line, stops
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import EXAMPLES

import gcaa_swarm as gcaa

BAD_RADIO = gcaa.Scenario.load(EXAMPLES / "bad-radio.toml")


def play_at_random(env, seed):
    observations, _ = env.reset(seed=seed)
    random, total, seen = np.random.default_rng(0), 0.0, []
    while env.agents:
        assert all(env.observation_space(id).contains(observations[id]) for id in env.agents)
        actions = {id: random.choice(np.flatnonzero(observations[id]["action_mask"])) for id in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
        assert not any("refused" in info for info in infos.values())
        total += sum(rewards.values())
        seen.append(b"".join(it["observation"].tobytes() for it in observations.values()))
    return total, seen


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", [None, BAD_RADIO, lambda seed: gcaa.Scenario.generate(seed=seed)])
def test_it_passes_pettingzoos_tests(scenario):
    parallel_api_test(gcaa.env.parallel_env(scenario), num_cycles=1000)
    parallel_seed_test(lambda: gcaa.env.parallel_env(scenario))


@pytest.mark.parametrize(("name", "interval"), [("bad-radio", 0), ("windy", 20), ("delivery", 60), ("zones", 40)])
def test_rewards_add_up_to_the_utility(name, interval):
    env = gcaa.env.parallel_env(gcaa.Scenario.load(EXAMPLES / f"{name}.toml"), interval=interval)
    total, _ = play_at_random(env, 1)
    assert total == pytest.approx(env.result().utility, abs=1e-9) and total != 0


def test_a_seed_sets_the_episode_and_those_after_it():
    env = gcaa.env.parallel_env(BAD_RADIO)
    first, second, other, again, then = (play_at_random(env, seed) for seed in (1, None, 2, 1, None))
    assert (first, second) == (again, then) and second != first != other


@pytest.mark.parametrize("strategy", ["gcaa", "trade", "cbba", "tour", Auction])
def test_a_baseline_plays_as_it_simulates(strategy):
    played, flown = gcaa.env.parallel_env(interval=0.3).play(strategy, 0), gcaa.Scenario.paper().simulate(strategy)
    assert played == flown and np.array_equal(played.paths, flown.paths)


def test_copying_the_auctions_actions_earns_its_rewards():
    teacher, pupil = gcaa.env.parallel_env(), gcaa.env.parallel_env()
    teacher.reset(0, {"strategy": "gcaa"})
    pupil.reset(0)
    while teacher.agents:
        _, rewards, _, _, infos = teacher.step({})
        assert pupil.step({id: info["action"] for id, info in infos.items()})[1] == rewards
    assert pupil.result().report().table("series").utility.iloc[-1] == teacher.result().utility


def test_an_observation_has_only_the_claims_of_neighbours():
    agents = [drone("d1", 0, success=0.5), drone("d2", 50, capabilities=["lidar"]), drone("far", 0, 900)]
    tasks = [
        {"id": "a", "position": [100, 0], "requires": ["lidar"]},
        {"id": "b", "position": [0, 200], "deadline": 99},
    ]
    tasks.append({"id": "late", "position": [9, 9], "appears_at": 50})
    env = gcaa.env.parallel_env(line(agents=agents, tasks=tasks, world={"range": 100}))
    observations, _ = env.reset(0)
    assert observations["d1"]["action_mask"].tolist() == [1, 0, 1, 0]
    observations, _, _, _, infos = env.step({"d1": 1, "d2": 1, "far": 2})
    assert infos["d1"] == {"action": 0, "refused": 'task "a" requires "lidar", which the agent lacks'}
    own, task = gcaa.env.split(observations["d1"]["observation"])
    assert (own["time"], own["neighbours"], own["battery"]) == (0.5, 1, 1)
    wanted = {
        "known": [1, 1, 0],
        "dy": [0, 200, 0],
        "time_left": [-1, 98.5, 0],
        "success": [0.5, 0.5, 0],
        "claims": [1, 0, 0],
    }
    assert {name: task[name].tolist() for name in wanted} == wanted
    with pytest.raises(gcaa.InputError, match="actions run from 0 to 3"):
        env.step({"d1": 4})
    earned = dict.fromkeys(env.agents, 0)
    while env.agents:
        earned = {id: earned[id] + reward for id, reward in env.step({})[1].items()}
    assert earned == {"d1": 0, "d2": 1, "far": 1} and stops(env.result().agents[2]) == ["b"]


def test_an_idle_fleet_has_fifty_choices_before_it_is_truncated():
    env = gcaa.env.parallel_env(line(), interval=60)
    env.reset()
    ends = []
    while env.agents:
        ends.append([flags["d1"] for flags in env.step({"d1": 0})[2:4]])
    assert len(ends) >= 50 and ends[-2:] == [[False, False], [False, True]]
