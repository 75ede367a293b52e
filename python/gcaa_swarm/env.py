"""A PettingZoo environment, in which each agent chooses its next task from what it alone knows.

It needs the extra `gcaa-swarm[env]`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, SupportsIndex, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._plugin import AnyStrategy, Plugin, Replay, choice
from .errors import Error, InputError
from .result import Drawing, Result
from .scenario import Scenario, checked

try:
    from gymnasium import spaces
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError("the environment needs PettingZoo; run `pip install pettingzoo`") from error

OWN_FEATURES: tuple[str, ...] = tuple(_native.OWN_FEATURES)
"""The names of the first numbers of an observation, which describe the agent."""

TASK_FEATURES: tuple[str, ...] = tuple(_native.TASK_FEATURES)
"""The names of the numbers that follow for each task, in the mission's order."""


class Observation(TypedDict):
    """What one agent knows, and a 1 for each action that it can take."""

    observation: NDArray[np.float32]
    action_mask: NDArray[np.int8]


Actions: TypeAlias = list[int | None]
Infos: TypeAlias = dict[str, dict[str, Any]]


def parallel_env(scenario: Scenario | Callable[[int], Scenario] | None = None, *, interval: float = 0) -> SwarmEnv:
    """Makes the environment for a scenario, by default the paper's, or for a function that draws one from a seed.

    The agents choose at every auction, or at most once in `interval` seconds of the mission.
    """
    return SwarmEnv(Scenario.paper() if scenario is None else scenario, interval)


def split(observation: NDArray[np.float32]) -> tuple[dict[str, NDArray[np.float32]], dict[str, NDArray[np.float32]]]:
    """Returns an observation's own features and its tasks' features by name. It takes a stack of observations too."""
    own, rest = observation[..., : len(OWN_FEATURES)], observation[..., len(OWN_FEATURES) :]
    tasks = {name: rest[..., at :: len(TASK_FEATURES)] for at, name in enumerate(TASK_FEATURES)}
    return {name: own[..., at] for at, name in enumerate(OWN_FEATURES)}, tasks


class SwarmEnv(ParallelEnv[str, Observation, int]):  # type: ignore[misc]
    """An episode is one mission, with its physics, radio, zones and faults.

    Action 0 is to have no task, and action j is to fly to the j-th task. An agent's reward is what its work has added
    to the mission's reward, less what it has spent, so the rewards of an episode add up to its utility. Each agent's
    info has the `action` that it really took, and says why if its own was `refused`. It then goes on as it was.
    """

    metadata = {"name": "gcaa_swarm_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: Scenario | Callable[[int], Scenario], interval: float = 0) -> None:
        if not 0 <= interval < math.inf:
            raise InputError("interval: give a number of seconds, 0 or more")
        self._source = scenario if callable(scenario) else checked(scenario).with_seed
        self._interval = interval
        self._seeds = np.random.default_rng()
        self._scenario = checked(self._source(0))
        self._episode: _native.Episode | None = None
        self._baseline: str | Plugin | None = None
        self._actions: list[Actions] = []
        self.possible_agents = self._scenario.agent_ids
        self.agents: list[str] = []
        self._tasks = len(self._scenario.task_ids)
        size = len(OWN_FEATURES) + self._tasks * len(TASK_FEATURES)
        parts = {
            "observation": partial(spaces.Box, -np.inf, np.inf, (size,), np.float32),
            "action_mask": partial(spaces.Box, 0, 1, (self._tasks + 1,), np.int8),
        }
        self.observation_spaces = {
            id: spaces.Dict({key: make() for key, make in parts.items()}) for id in self.possible_agents
        }
        self.action_spaces = {id: spaces.Discrete(self._tasks + 1) for id in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Dict:
        """The space of an `Observation`."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete[Any]:
        """No task, or one of the mission's."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Begins an episode. The seed sets its faults or draws its mission, and sets the seeds of later episodes.

        With the option `strategy`, that strategy plays the episode and actions are ignored.
        """
        if seed is None:
            seed = int(self._seeds.integers(2**63))
        else:
            self._seeds = np.random.default_rng(seed)
        scenario = self._source(seed)
        if scenario.agent_ids != self.possible_agents or len(scenario.task_ids) != self._tasks:
            raise InputError(
                f"the mission of seed {seed} has other agents, or more or fewer tasks, than that of seed 0"
            )
        strategy = (options or {}).get("strategy")
        baseline = None if strategy is None else choice(strategy, keeps_tape=True)
        self._episode = _native.Episode(scenario._native, self._interval, baseline, None)
        self._scenario, self._baseline, self._actions = scenario, baseline, []
        self.agents = list(self.possible_agents)
        return self._observe(self._episode), {id: {} for id in self.agents}

    def step(
        self, actions: Mapping[str, SupportsIndex]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Flies to the next choice. An agent with no action goes on as it was.

        All agents end with the mission. They are truncated if it has given up on tasks that have no deadline.
        """
        if self._episode is None or not self.agents:
            raise Error("there is no episode to step; call reset")
        if unknown := actions.keys() - self.action_spaces.keys():
            raise InputError(f"there is no agent {unknown.pop()!r}")
        ids = self.agents
        chosen = [self._checked(id, actions[id]) if id in actions and not self._baseline else None for id in ids]
        # An episode that has raised cannot go on.
        self.agents = []
        outcomes, is_over = self._episode.step(chosen)
        self.agents = [] if is_over else ids
        self._actions.append(chosen)
        rewards, infos = {}, {}
        for id, (task, rewards[id], refusal) in zip(ids, outcomes, strict=True):
            infos[id] = {"action": 0 if task is None else task + 1} | ({"refused": refusal} if refusal else {})
        is_cut = is_over and self._episode.has_given_up()
        ends = dict.fromkeys(ids, is_over and not is_cut), dict.fromkeys(ids, is_cut)
        return self._observe(self._episode), rewards, *ends, infos

    def play(self, strategy: AnyStrategy, seed: int | None = None) -> Result:
        """Has a built-in strategy, or a class of your own, play one episode as a baseline."""
        self.reset(seed, {"strategy": strategy})
        while self.agents:
            self.step({})
        return self.result()

    def result(self) -> Result:
        """The episode so far, as `simulate` would give it. Once it is over, this has figures too."""
        if self._episode is None:
            raise Error("there is no episode yet; call reset")
        baseline = self._baseline.replay() if isinstance(self._baseline, Plugin) else self._baseline
        draw = None if self.agents else partial(_draw, self._scenario, self._interval, baseline, self._actions)
        name = "policy" if baseline is None else getattr(baseline, "name", None)
        return Result(*self._episode.result(), name=name, draw=draw)

    def render(self) -> None:
        """Draws nothing. `result().report()` has the figures of an episode."""

    def _checked(self, id: str, chosen: SupportsIndex) -> int:
        if not 0 <= (action := operator.index(chosen)) <= self._tasks:
            raise InputError(f"agent {id!r} has the action {action}, and actions run from 0 to {self._tasks}")
        return action

    def _observe(self, episode: _native.Episode) -> dict[str, Observation]:
        features, masks = episode.observe()
        ids = self.possible_agents
        rows = np.frombuffer(features, np.float32).reshape(len(ids), -1)
        allowed = np.frombuffer(masks, np.int8).reshape(len(ids), -1)
        return {id: {"observation": rows[at], "action_mask": allowed[at]} for at, id in enumerate(ids)}


def _draw(
    scenario: Scenario,
    interval: float,
    baseline: str | Replay | None,
    actions: list[Actions],
    show: Callable[[float], object] | None,
    drawing: Drawing,
    out: Path,
) -> list[Path]:
    chosen = baseline.rewound() if isinstance(baseline, Replay) else baseline
    episode = _native.Episode(scenario._native, interval, chosen, drawing)
    for at, step in enumerate(actions):
        episode.step(step)
        if show:
            show(at / len(actions))
    return episode.report(out)
