"""Forecast a day's prices, and write its tariffs and orders."""

import argparse
from pathlib import Path

from chargco_lib.cli.histories import add_history_arguments, history_files, read_histories, read_history
from chargco_lib.cli.options import DAY_OPTIONS, add_day_options, given_options
from chargco_lib.cli.site_files import add_site_arguments, read_site_files, site_files
from chargco_lib.cli.solve import RESULT_FILES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml", help="the station and its demand; its scenarios are not used")
    add_history_arguments(parser, required=True)
    add_site_arguments(parser)
    add("--date", required=True, metavar="DATE", help="the delivery day; prices and loads from then on are ignored")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for this day's orders")
    add("--cleared", type=Path, metavar="FILE", help="that day's day-ahead prices: add the intraday orders to DIR")
    add("--cleared-series", metavar="TEXT", help="which of that file's series to read")
    add("--cleared-intraday", type=Path, metavar="FILE", help="its intraday prices too: renew a site's battery rule")
    add("--battery-kwh", type=float, metavar="KWH", help="the battery's opening level (default: the case's)")
    add("--tank-kg", type=float, metavar="KG", help="the tank's opening level (default: the case's)")
    add("--strategy", metavar="FILE.py:FUNCTION", help="bid by this function (default: the paper's curves)")
    add_day_options(parser)
    add("--rules", type=Path, metavar="RULES.toml", help="dated exchange rules (default: the shipped ones)")


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.bidding.bid import bid
    from chargco_lib.bidding.folder import BATTERY_RULE, DAY_AHEAD_ORDERS, INTRADAY_ORDERS, OUTPUTS
    from chargco_lib.case.read import case_files, read_station
    from chargco_lib.files.atomic import require_not_replacing
    from chargco_lib.files.clock import MARKET_TIMEZONE
    from chargco_lib.files.sources import list_files
    from chargco_lib.orders.rules import SHIPPED_RULES, how_to_send, read_rules

    others = list_files(filter(None, (arguments.cleared, arguments.cleared_intraday, arguments.rules)))
    inputs = [*case_files(arguments.case), *history_files(arguments), *site_files(arguments), *others]
    require_not_replacing([arguments.out / name for name in (*OUTPUTS, *RESULT_FILES)], inputs)
    options = given_options(arguments, *DAY_OPTIONS, "battery_kwh", "tank_kg", "rules", "strategy")
    if arguments.cleared:
        how = arguments.cleared_series, arguments.file_timezone, "--cleared-series"
        options["cleared"] = read_history([arguments.cleared], *how)
    if arguments.cleared_intraday:
        how = arguments.intraday_series, arguments.file_timezone, "--intraday-series"
        options["cleared_intraday"] = read_history([arguments.cleared_intraday], *how)
    site, (day_ahead, intraday) = read_site_files(arguments), read_histories(arguments)
    made = bid(read_station(arguments.case, site), day_ahead, intraday, arguments.date, **options, **site)
    first, second = read_rules(arguments.rules or SHIPPED_RULES, made.date)
    day = made.date, arguments.timezone or MARKET_TIMEZONE
    if made.result:
        print(
            f"Wrote day_ahead_orders.csv, tariffs.csv and the plan for {made.date} to {arguments.out}; see bid.html.\n"
            f"The plan expects {made.result.profit_eur:,.2f} EUR. On its scenarios the ticks cost "
            f"{made.rounding_loss_eur:,.2f} EUR, and rounding with the stores in mind has saved "
            f"{made.rounding_saving_eur:,.2f}."
        )
    elif made.page:
        print(f"Wrote day_ahead_orders.csv and tariffs.csv for {made.date} to {arguments.out}; see bid.html.")
    if made.intraday is None:
        print(how_to_send(arguments.out / DAY_AHEAD_ORDERS, made.day_ahead, first, *day))
        print(f"Then run this command again with --cleared FILE, before {second.closing(*day)}.")
    elif not arguments.cleared_intraday:
        print(f"Wrote intraday_orders.csv for {made.date} to {arguments.out}.")
        print(how_to_send(arguments.out / INTRADAY_ORDERS, made.intraday, second, *day))
    if made.battery_rule is not None:
        basis = "for the cleared prices" if arguments.cleared_intraday else "on forecasts until --cleared-intraday"
        print(f"Wrote {BATTERY_RULE}, {basis}.")
    return 0
