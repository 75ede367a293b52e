#!/usr/bin/env python3
"""An action for `--on-action`. It reads its task, does the work, prints a result, and exits with 0 for success."""

import json
import sys


def main() -> None:
    task = json.load(sys.stdin)
    match task["action"]:
        case "search":
            print(json.dumps({"found": task["data"]["count"]}))
        case "photo" if task["attempt"] == 1 and task["id"] == "inspect-b":
            print("the picture is blurred")
            sys.exit(1)
        case "photo":
            print(f"{task['id']}-{task['attempt']}.jpg")
        case "grab":
            print(f"{task['agent']} has hold")
        case other:
            print(f"{task['agent']} cannot do {other}")
            sys.exit(1)


if __name__ == "__main__":
    main()
