"""Measures what zones and a separation cost: in length, in utility and in time.

pip install shapely scipy mcap mcap-protobuf-support
python scripts/zones.py [NAME ...]
"""

from benchmarks import tools, zones

BENCHMARKS = {"length": zones.path_length, "utility": zones.utility_kept, "time": zones.time_taken}


def main() -> None:
    parser = tools.parser(__doc__, BENCHMARKS)
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    gcaa = tools.program(options)
    tools.report({name: BENCHMARKS[name](gcaa) for name in names})


if __name__ == "__main__":
    main()
