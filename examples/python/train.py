"""Trains a small policy in the PettingZoo environment, by the cross-entropy method, and compares it on unseen missions.

python examples/python/train.py [--seconds 120]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray

import gcaa_swarm as gcaa

WEIGHTS, POPULATION, ELITE, MISSIONS = 7, 24, 6, 8
UNSEEN = 1_000_000

# Each seed draws one of the paper's missions. The agents choose twice a second.
env = gcaa.env.parallel_env(lambda seed: gcaa.Scenario.generate(seed=seed, range=0.3), interval=0.5)


def scores(weights: NDArray[np.float64], observations: NDArray[np.float32]) -> NDArray[np.float64]:
    """Every agent scores each task with the same weights. Having no task scores 0."""
    _, task = gcaa.env.split(observations)
    pay = task["reward"] * task["success"]
    is_outbid = task["rival_bid"] > pay - task["cost"]
    features = [
        pay,
        task["cost"],
        task["held"],
        task["rival_bid"],
        pay * is_outbid,
        pay * task["claims"],
        task["known"],
    ]
    return np.pad(np.stack(features, axis=-1) @ weights, [(0, 0), (1, 0)])


def fly(weights: NDArray[np.float64] | None, seeds: range) -> float:
    """The mean utility of these missions. With no weights, each agent takes any action that its mask allows."""
    total = 0.0
    for seed in seeds:
        observations, _ = env.reset(seed=seed)
        random = np.random.default_rng(seed)
        while env.agents:
            rows = np.stack([observations[agent]["observation"] for agent in env.agents])
            masks = np.stack([observations[agent]["action_mask"] for agent in env.agents])
            liking = random.random(masks.shape) if weights is None else scores(weights, rows)
            actions = np.where(masks, liking, -np.inf).argmax(axis=1)
            observations, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
            total += sum(rewards.values())
    return total / len(seeds)


def train(seconds: float, generations: int) -> NDArray[np.float64]:
    random, end = np.random.default_rng(0), time.monotonic() + seconds
    mean, spread = np.zeros(WEIGHTS), np.ones(WEIGHTS)
    with ProcessPoolExecutor() as pool:
        for generation in range(generations):
            candidates = random.normal(mean, spread, (POPULATION, WEIGHTS))
            seeds = range(generation * MISSIONS, (generation + 1) * MISSIONS)
            utilities = list(pool.map(partial(fly, seeds=seeds), candidates))
            elite = candidates[np.argsort(utilities)[-ELITE:]]
            mean += 0.5 * (elite.mean(axis=0) - mean)
            spread += 0.3 * (elite.std(axis=0) + 0.03 - spread)
            if time.monotonic() > end:
                break
    return mean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="how long to train")
    parser.add_argument("--generations", type=int, default=10_000, help="stop sooner, after this many")
    parser.add_argument("--missions", type=int, default=200, help="how many unseen missions to compare on")
    options = parser.parse_args()

    weights = train(options.seconds, options.generations)
    unseen = range(UNSEEN, UNSEEN + options.missions)
    print(f"random  {fly(None, unseen):6.3f}")
    print(f"trained {fly(weights, unseen):6.3f}")
    for strategy in ["gcaa", "trade"]:
        print(f"{strategy:7} {np.mean([env.play(strategy, seed).utility for seed in unseen]):6.3f}")


if __name__ == "__main__":
    main()
