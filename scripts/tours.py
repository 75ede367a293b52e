"""Measures every target for tours. Linux only; run it on an idle machine.

pip install numpy pyvrp ortools
python scripts/tours.py FOLDER [NAME ...] [--case FILE:VEHICLES:BEST ...]

FOLDER holds team-orienteering instances as their authors publish them, such as c101.txt and p4.3.m.txt.
"""

import argparse
from pathlib import Path

from benchmarks import orienteering, tools, tours

BENCHMARKS = {
    "best-known": tours.against_the_best_known,
    "solvers": tours.against_central_solvers,
    "lossy": tours.on_a_lossy_radio,
    "exhaustive": tours.against_an_exhaustive_optimum,
    "large": tours.a_large_fleet_at_short_range,
    "late": tours.with_tasks_that_appear_in_flight,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--case", action="append", help="a case to fly in place of the usual twelve")
    parser.add_argument("--gcaa", type=Path, help="the program to measure; by default a release build")
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    try:
        cases = [orienteering.read(options.folder, case) for case in options.case or orienteering.USUAL_CASES]
    except (OSError, ValueError) as error:
        parser.error(str(error))
    bench = tours.Bench(tools.program(options), cases)
    tools.report({name: BENCHMARKS[name](bench) for name in names})


if __name__ == "__main__":
    main()
