"""The options that ``backtest`` and ``bid`` share. Their defaults are the library's."""

import argparse
from typing import Any

from chargco_lib.cli.histories import parse_count

_SHARED = ("out", "window", "count", "gap", "margin_eur_mwh", "seed", "timezone")


def add_day_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--window", type=int, metavar="DAYS", help="the earlier days that the default tree comes from (default: 30)")
    add("--count", type=parse_count, metavar="NxM", help="day-ahead x intraday scenarios (default: 5x8)")
    add("--gap", type=float, help="the relative gap of a day's solve (default: 0.001)")
    add(
        "--margin",
        type=float,
        dest="margin_eur_mwh",
        metavar="EUR_MWH",
        help="of the imbalance prices (default: the case's, or 25)",
    )
    add("--seed", type=int, metavar="N", help="seeds the reduction to scenarios (default: 0)")


def given_options(arguments: argparse.Namespace, *own: str) -> dict[str, Any]:
    return {name: value for name in (*_SHARED, *own) if (value := getattr(arguments, name)) is not None}
