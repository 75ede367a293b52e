"""Measures how soon a fleet surveys a field: in good conditions, when a vehicle dies, on a bad radio, and at scale.

python scripts/surveys.py [NAME ...]
"""

from benchmarks import surveys, tools

BENCHMARKS = {
    "fields": surveys.against_the_bound,
    "death": surveys.when_one_dies,
    "radio": surveys.on_a_short_radio,
    "large": surveys.at_scale,
}


def main() -> None:
    parser = tools.parser(__doc__, BENCHMARKS)
    parser.add_argument("--budget", type=int, help="a search_budget in place of the default")
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    bench = surveys.Bench(tools.program(options), options.budget)
    tools.report({name: BENCHMARKS[name](bench) for name in names})


if __name__ == "__main__":
    main()
