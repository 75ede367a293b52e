"""Measures every speed target as a ratio in one run. Linux only; run it on an idle machine.

pip install . scipy grpcio selenium gcaa==1.0.0
python scripts/benchmark.py [NAME ...]
"""

import argparse

from benchmarks import in_process, package, page, recordings, swarms, tools

BENCHMARKS = {
    "python": in_process.against_the_authors_python,
    "table": in_process.against_the_effort_table,
    "scipy": lambda programs: package.against_scipy(programs.gcaa),
    "weapons": in_process.trade_on_large_coalition_matrices,
    "scaling": in_process.simulate_at_ten_times_the_size,
    "legs": in_process.short_legs_beside_long_ones,
    "recordings": recordings.sizes,
    "live-recording": recordings.size_in_real_time,
    "share": in_process.trade_beside_a_planner,
    "rounds": swarms.against_a_bare_mesh,
    "fleet": swarms.real_time_fleet,
    "page": page.frame_rate,
    "horizon": in_process.cost_of_the_relay_horizon,
    "memory": swarms.memory_over_a_long_mission,
}
SLOW = ["horizon", "memory", "live-recording"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(BENCHMARKS)}; by default all but {SLOW}")
    options = parser.parse_args()
    usual = [name for name in BENCHMARKS if name not in SLOW]
    names = tools.chosen(parser, options, BENCHMARKS if options.names else usual)
    programs = tools.build()
    tools.report({name: BENCHMARKS[name](programs) for name in names})


if __name__ == "__main__":
    main()
