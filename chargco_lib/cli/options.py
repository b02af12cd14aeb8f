"""The options that several commands share, and the way to pass them on. Their defaults are the library's."""

import argparse
from typing import Any

from chargco_lib.cli.histories import parse_count

DAY_OPTIONS = ("out", "window", "count", "gap", "margin_eur_mwh", "seed", "timezone")


def add_day_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--window", type=int, metavar="DAYS", help="the earlier days that the default tree comes from (default: 30)")
    add("--count", type=parse_count, metavar="NxM", help="day-ahead x intraday scenarios (default: 5x8)")
    add("--gap", type=float, help="the relative gap of a day's solve (default: 0.001)")
    add_margin_option(parser)
    add("--seed", type=int, metavar="N", help="seeds the reduction to scenarios (default: 0)")


def add_margin_option(parser: argparse.ArgumentParser) -> None:
    about = "of the imbalance prices (default: the case's, or 25)"
    parser.add_argument("--margin", type=float, dest="margin_eur_mwh", metavar="EUR_MWH", help=about)


def given_options(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
