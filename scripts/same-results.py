"""Checks that two builds of gcaa give the same results, to the bit, on generated missions.

    python scripts/same-results.py OLD_GCAA NEW_GCAA

Run it after a change that should alter no behaviour. The missions cover every strategy, the paper's missions and
tours, zones, separation, a base, noise, and faults of the radio and of the agents.
"""

import argparse
import collections
import json
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.tools import Json, output

STRATEGIES = ["gcaa", "trade", "tour", "cbba"]


def base_mission(gcaa: str, seed: int, rng: random.Random, is_tours: bool) -> Json:
    flags = [f"--seed={seed}", f"--agents={rng.randint(2, 6 if is_tours else 12)}", f"--tasks={rng.randint(3, 18)}"]
    if is_tours:
        flags += ["--tours", f"--late-share={rng.choice([0, 0.3])}", f"--loiter-share={rng.choice([0, 0, 0.2])}"]
    ranges = ["300", "600"] if is_tours else ["0.2", "0.4"]
    mission = output(gcaa, "generate", *flags, f"--range={rng.choice([*ranges, 'unlimited'])}", "--json")
    mission.setdefault("auction", {}).update(strategy=STRATEGIES[seed % 4], search_budget=20_000)
    for task in mission["tasks"]:
        if rng.random() < 0.2:
            task["max_agents"] = rng.randint(1, 2)
    return mission


def zones(mission: Json, width: float, rng: random.Random) -> list[Json]:
    """Circles and squares that no vehicle starts in."""
    made: list[Json] = []
    for number in range(rng.randint(1, 4)):
        x, y, size = rng.uniform(0, width), rng.uniform(0, width), rng.uniform(0.04, 0.12) * width
        starts = [agent["position"] for agent in mission["agents"]]
        if all(max(abs(x - start[0]), abs(y - start[1])) > 1.3 * size for start in starts):
            square = [[x - size, y - size], [x + size, y - size], [x + size, y + size], [x - size, y + size]]
            shape: Json = (
                {"polygon": square} if rng.random() < 0.5 else {"circle": {"position": [x, y], "radius": size}}
            )
            made.append({"id": f"z{number}", **shape})
    return made


def faults(mission: Json, duration: float, rng: random.Random) -> Json:
    first, second = rng.sample([agent["id"] for agent in mission["agents"]], 2)
    start, end = sorted(rng.uniform(0, 0.7) * duration for _ in range(2))
    kinds: list[Json] = [
        {"loss": rng.uniform(0.05, 0.4), "duplication": 0.05},
        {"delay": 0.02, "jitter": 0.01},
        {"bursts": {"share": 0.1, "duration": 0.3}},
        {"partitions": [{"agents": [first], "from": start, "until": end}]},
        {"crashes": [{"agent": first, "at": start} | rng.choice([{}, {"restart_at": end}])]},
        {"pauses": [{"agent": second, "from": start, "until": end}]},
    ]
    return {key: value for kind in rng.sample(kinds, rng.randint(1, 3)) for key, value in kind.items()}


def mission_for(gcaa: str, seed: int, left_out: list[str]) -> tuple[Json, list[str]]:
    """The mission, and the features that it has."""
    rng = random.Random(seed)
    is_tours = rng.random() < 0.5
    mission = base_mission(gcaa, seed, rng, is_tours)
    width = max(max(task["position"]) for task in mission["tasks"])
    features = [name for name in ["zones", "separation", "base", "noise", "faults"] if rng.random() < 0.35]
    features = [name for name in features if name not in left_out]
    mission["faults"] = {"seed": seed}
    if "zones" in features:
        mission["zones"] = zones(mission, width, rng)
    if "separation" in features:
        mission["world"]["separation"] = 0.02 * width
    if "base" in features:
        mission["base"] = {"position": [width / 2, width / 2]}
    if "noise" in features:
        mission["faults"] |= {"position_noise": 1e-4 * width, "disturbance": 1e-4 * width}
    if "faults" in features:
        mission["faults"] |= faults(mission, 300 if is_tours else 10, rng)
    return mission, [STRATEGIES[seed % 4], "tours" if is_tours else "paper", *features]


def without(result: bytes, keys: list[str]) -> str:
    """The result with these keys left out at every depth. Its numbers keep their text."""

    def kept(pairs: list[tuple[str, object]]) -> Json:
        return {key: value for key, value in pairs if key not in keys}

    return json.dumps(json.loads(result or b"null", object_pairs_hook=kept, parse_float=str))


def compare(options: argparse.Namespace, seed: int, folder: Path) -> tuple[bool, list[str]]:
    old, new, ignored = options.old, options.new, options.ignore.split(",")
    mission, features = mission_for(old, seed, options.without.split(","))
    path = folder / f"{seed}.json"
    path.write_text(json.dumps(mission))
    is_same = True
    for command in ["simulate", "solve"]:
        before, after = (subprocess.run([gcaa, command, path, "--json"], capture_output=True) for gcaa in [old, new])
        if before.returncode != 0:
            sys.exit(f"seed {seed} is not a valid mission: {before.stderr.decode()}")
        if without(before.stdout, ignored) != without(after.stdout, ignored):
            is_same = False
            print(f"{command} differs on {path}: {', '.join(features)}", flush=True)
    return is_same, features


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("old")
    parser.add_argument("new")
    parser.add_argument("--missions", type=int, default=500)
    parser.add_argument("--ignore", default="", help="keys to leave out, such as reason,warnings")
    parser.add_argument("--without", default="", help="features that no mission may have, such as zones,separation")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="gcaa-missions-"))
    with ThreadPoolExecutor(2) as pool:
        seeds = range(options.missions)
        results = list(pool.map(lambda seed: compare(options, seed, folder), seeds))
    counts = collections.Counter(feature for _, features in results for feature in features)
    same = sum(is_same for is_same, _ in results)
    print(f"{same} of {len(results)} missions in {folder} are the same:", dict(counts.most_common()))
    sys.exit(0 if same == len(results) else 1)


if __name__ == "__main__":
    main()
