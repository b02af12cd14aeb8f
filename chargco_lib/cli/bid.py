"""Forecast a day's prices, and write its tariffs and orders."""

import argparse
from pathlib import Path

from chargco_lib.cli.day_options import add_day_options, given_options
from chargco_lib.cli.histories import add_history_arguments, history_files, read_histories, read_history
from chargco_lib.cli.solve import RESULT_FILES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml", help="the station and its demand; its scenarios are not used")
    add_history_arguments(parser, required=True)
    add("--date", required=True, metavar="DATE", help="the delivery day; prices from then on are ignored")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for this day's orders")
    add("--cleared", type=Path, metavar="FILE", help="that day's day-ahead prices: add the intraday orders to DIR")
    add("--cleared-series", metavar="TEXT", help="which of that file's series to read")
    add("--battery-kwh", type=float, metavar="KWH", help="the battery's opening level (default: the case's)")
    add("--tank-kg", type=float, metavar="KG", help="the tank's opening level (default: the case's)")
    add("--strategy", metavar="FILE.py:FUNCTION", help="bid by this function (default: the paper's curves)")
    add_day_options(parser)
    add("--rules", type=Path, metavar="RULES.toml", help="dated exchange rules (default: the shipped ones)")


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.bidding.bid import bid
    from chargco_lib.bidding.folder import OUTPUTS
    from chargco_lib.case.read import case_files, read_station
    from chargco_lib.files.atomic import require_not_replacing
    from chargco_lib.files.sources import list_files

    others = list_files(filter(None, (arguments.cleared, arguments.rules)))
    inputs = [*case_files(arguments.case), *history_files(arguments), *others]
    require_not_replacing([arguments.out / name for name in (*OUTPUTS, *RESULT_FILES)], inputs)
    options = given_options(arguments, "battery_kwh", "tank_kg", "rules", "strategy")
    if arguments.cleared:
        how = arguments.cleared_series, arguments.file_timezone, "--cleared-series"
        options["cleared"] = read_history([arguments.cleared], *how)
    made = bid(read_station(arguments.case), *read_histories(arguments), arguments.date, **options)
    if made.result:
        print(
            f"Wrote day_ahead_orders.csv, tariffs.csv and the plan for {made.date} to {arguments.out}; see bid.html.\n"
            f"The plan expects {made.result.profit_eur:,.2f} EUR. On its scenarios the ticks cost "
            f"{made.rounding_loss_eur:,.2f} EUR, and rounding with the stores in mind has saved "
            f"{made.rounding_saving_eur:,.2f}."
        )
    elif made.page:
        print(f"Wrote day_ahead_orders.csv and tariffs.csv for {made.date} to {arguments.out}; see bid.html.")
    if made.intraday is not None:
        print(f"Wrote intraday_orders.csv for {made.date} to {arguments.out}.")
    return 0
