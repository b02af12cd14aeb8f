"""Bid day by day on past prices only, and settle on the real ones."""

import argparse
import sys
from pathlib import Path

from chargco_lib.cli.histories import add_history_arguments, history_files, read_histories
from chargco_lib.cli.options import DAY_OPTIONS, add_day_options, given_options
from chargco_lib.cli.site_files import add_site_arguments, read_site_files, site_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml", help="the station and its demand; its scenarios are not used")
    add_history_arguments(parser, required=True)
    add_site_arguments(parser)
    add("--start", required=True, metavar="DATE", help="the first day, such as 2021-01-01")
    add("--end", required=True, metavar="DATE", help="the last day, which is included")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results; a run resumes from it")
    add("--strategies", metavar="A,B,C", help="built-in names, or FILE.py:FUNCTION (default: those without a forecast)")
    add("--reference", metavar="NAME", help="compare the others with it (default: stochastic, or a forecast's)")
    add_day_options(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="days to run at once (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the days on this Dask cluster")


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.case.read import case_files, read_station
    from chargco_lib.files.atomic import require_not_replacing
    from chargco_lib.trading.folder import OUTPUTS
    from chargco_lib.trading.run import backtest
    from chargco_lib.trading.summary import split_gain, summarise

    outputs = [*(arguments.out / name for name in OUTPUTS), *arguments.out.glob("finished/*.json")]
    require_not_replacing(outputs, [*case_files(arguments.case), *history_files(arguments), *site_files(arguments)])
    options = given_options(arguments, *DAY_OPTIONS, "strategies", "reference", "jobs", "scheduler")
    site = read_site_files(arguments)
    case = read_station(arguments.case, site)
    day_ahead, intraday = read_histories(arguments)
    days = backtest(case, day_ahead, intraday, arguments.start, arguments.end, **options, **site)
    if len(days):
        reference = arguments.reference if arguments.reference in set(days["strategy"]) else None
        tables = {"summary.csv": summarise(days, reference), "gain_split.csv": split_gain(days)}
        tables = {name: table for name, table in tables.items() if len(table)}
        print("\n\n".join(t.to_string(index=False, float_format="{:.2f}".format, na_rep="-") for t in tables.values()))
        print(f"Wrote days.csv, {', '.join(tables)} to {arguments.out}", file=sys.stderr)
    if failed := days.attrs.get("failed_days"):
        print(f"chargco: these days failed, and a new run tries them again: {', '.join(failed)}", file=sys.stderr)
        return 3
    return 0
