"""Measures every target for tasks that can fail or that depend on each other.

python scripts/teamwork.py FOLDER [NAME ...] [--case FILE:DISTANCE ...]

FOLDER holds home-care instances as scenarios, in which some visits need two vehicles at once or in order.
"""

import json

from benchmarks import teamwork, tools

BENCHMARKS = {
    "flown": teamwork.against_the_published_plans,
    "lossy": teamwork.on_a_lossy_radio,
    "drawn": teamwork.drawn_against_expected,
    "attempts": teamwork.three_attempts,
}


def main() -> None:
    parser = tools.parser(__doc__, BENCHMARKS, reads_cases=True)
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    cases = []
    for name, _, distance in (text.partition(":") for text in options.case or teamwork.USUAL_CASES.split()):
        try:
            scenario = json.loads((options.folder / f"{name}.json").read_text())
            cases.append(teamwork.Case(name, scenario, float(distance)))
        except (OSError, ValueError) as error:
            parser.error(f"{name}: {error}")
    bench = teamwork.Bench(tools.program(options), cases)
    tools.report({name: BENCHMARKS[name](bench) for name in names})


if __name__ == "__main__":
    main()
