"""Measures the Python package's speed, as ratios in one run. Run it on an idle machine.

pip install ".[env]" scipy mpe2
python scripts/python-package.py [NAME ...]
"""

from benchmarks import package, tools

BENCHMARKS = {
    "command": package.against_the_command,
    "threads": package.on_two_threads,
    "scipy": package.against_scipy,
    "env": package.against_simple_spread,
}


def main() -> None:
    parser = tools.parser(__doc__, BENCHMARKS)
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    program = tools.program(options) if "command" in names else ""
    tools.report({name: BENCHMARKS[name](program) for name in names})


if __name__ == "__main__":
    main()
