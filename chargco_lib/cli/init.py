"""Write a shipped case to a folder, ready to edit."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write; no file in it is ever replaced")
    parser.add_argument(
        "--case",
        default="paper",
        metavar="NAME",
        help="paper (the default: the paper's conventions), physical (hourly limits, flat delivery, priced surplus), "
        "site (a real kind of hub: random load, fees, wear), or a small case such as table3",
    )


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.shipped.cases import copy_shipped_case

    copy_shipped_case(arguments.folder, name=arguments.case)
    print(f'Wrote the case. Next: chargco solve "{arguments.folder / "case.toml"}" --out results', file=sys.stderr)
    if arguments.case == "site":
        histories = "--day-ahead day_ahead_prices.csv --intraday modelled_intraday_prices.csv --load modelled_load.csv"
        print(f"Or, in that folder: chargco bid case.toml {histories} --date 2018-12-12 --out bid", file=sys.stderr)
    return 0
