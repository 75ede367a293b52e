#!/usr/bin/env python3
"""An action for scenarios/rescue.toml. When a pass has gone over the walker, it adds an urgent task there.

It runs `gcaa`, which must be on the path. Set GCAA_WORLD if the world is not at its usual address.
"""

import json
import subprocess
import sys
from typing import Any


def detections(flown: dict[str, Any]) -> list[list[float]]:
    """Stands in for a camera, by looking up where the scenario has put the walker."""
    x, y = flown["data"]["walker"]
    east, north, _ = flown["heading"]
    begin, end, along = (at[0] * east + at[1] * north for at in (flown["from"], flown["position"], (x, y)))
    across = (x - flown["from"][0]) * north - (y - flown["from"][1]) * east
    return [[x, y]] if begin <= along <= end and abs(across) <= flown["swath"] / 2 else []


def main() -> None:
    event = json.load(sys.stdin)
    if event["action"] == "drop-kit":
        print(f"{event['agent']} has dropped the kit")
    elif event["event"] == "end":
        for x, y in detections(event):
            # Adding the same task again is harmless, so two drones may both see the walker.
            keys = [f"--position={x},{y},10", "--priority=1", "--requires=first-aid", "--action=drop-kit"]
            subprocess.run(["gcaa", "task", "add", "walker", *keys], check=True)


if __name__ == "__main__":
    main()
