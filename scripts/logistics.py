"""Measures every target for objectives, batteries and cargo. Linux only; run it on an idle machine.

pip install numpy ortools
python scripts/logistics.py FOLDER [NAME ...] [--case SET/FILE:VEHICLES:BEST ...]

FOLDER holds the folders deliveries, charging and makespan, with instances as their authors publish them.
"""

from benchmarks import logistics, routing, tools

BENCHMARKS = {
    "deliveries": logistics.deliveries,
    "charging": logistics.charging,
    "makespan": logistics.makespan,
    "solvers": logistics.against_or_tools,
    "lossy": logistics.on_a_lossy_radio,
    "large": logistics.a_large_fleet,
}


def main() -> None:
    parser = tools.parser(__doc__, BENCHMARKS, reads_cases=True)
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    usual = [f"{kind}/{case}" for kind, cases in routing.USUAL_CASES.items() for case in cases.split()]
    cases: dict[str, list[routing.Case]] = {kind: [] for kind in routing.USUAL_CASES}
    for kind, _, case in (text.partition("/") for text in options.case or usual):
        if kind not in cases:
            parser.error(f"{kind!r} is not one of {', '.join(cases)}")
        try:
            cases[kind].append(routing.read(options.folder, kind, case))
        except (OSError, ValueError) as error:
            parser.error(str(error))
    bench = logistics.Bench(tools.program(options), cases)
    tools.report({name: BENCHMARKS[name](bench) for name in names})


if __name__ == "__main__":
    main()
