"""Export a plan's curves as orders that an exchange would take."""

import argparse
import json
from pathlib import Path

from chargco_lib.cli.options import add_margin_option, given_options
from chargco_lib.cli.solve import RESULT_FILES

_TABLES = ("day_ahead_orders.csv", "intraday_orders.csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml")
    add("results", type=Path, metavar="RESULTS", help="the folder that chargco solve wrote for this case")
    add("--date", required=True, metavar="DATE", help="the delivery day, such as 2025-06-02")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the orders")
    add("--day-ahead", type=Path, metavar="FILE", help="that day's day-ahead prices: write intraday orders too")
    add(
        "--rounding",
        choices=("nearest", "stores"),
        default="nearest",
        help="each volume to its nearest tick (the default), or with the stores in mind",
    )
    add("--rules", type=Path, metavar="RULES.toml", help="dated exchange rules (default: the shipped ones)")
    add("--timezone", default="Europe/Berlin", metavar="ZONE", help="the clock of delivery (default: %(default)s)")
    add_margin_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.bidding.folder import keep_bid_aside
    from chargco_lib.case.read import case_files, read_case
    from chargco_lib.errors import InputError
    from chargco_lib.files.atomic import require_not_replacing, require_writable_folder, staged_folder
    from chargco_lib.files.sources import list_files
    from chargco_lib.orders.make import make_orders
    from chargco_lib.orders.rules import SHIPPED_RULES, how_to_send, read_rules
    from chargco_lib.plan.files import read_result
    from chargco_lib.prices.read import read_prices
    from chargco_lib.trading.accounts import with_margin
    from chargco_lib.trading.delivery_day import as_date

    inputs = [*case_files(arguments.case), *(arguments.results / name for name in RESULT_FILES)]
    inputs += list_files(filter(None, (arguments.day_ahead, arguments.rules)))
    require_not_replacing([arguments.out / name for name in ("orders.json", *_TABLES)], inputs)
    require_writable_folder(arguments.out)
    case, result = read_case(arguments.case), read_result(arguments.results)
    try:
        day_ahead = read_prices(arguments.day_ahead) if arguments.day_ahead else None
    except InputError as error:
        raise InputError(f"{error} (chargco prices has those options, and writes a file for --day-ahead)") from error
    options = given_options(arguments, "rules", "timezone", "margin_eur_mwh", "rounding")
    orders = make_orders(case, result.plan, arguments.date, day_ahead=day_ahead, **options)
    tables = dict(zip(_TABLES, (orders.day_ahead, orders.intraday), strict=True))
    written = {name: table for name, table in tables.items() if table is not None}
    if arguments.out.resolve() != arguments.results.resolve():
        keep_bid_aside(arguments.out)
    for name in tables.keys() - written.keys():
        if (arguments.out / name).exists():
            raise InputError(f"{arguments.out / name}: would not match the new orders; remove it, or give --day-ahead")
    report = {
        "format_version": 1,
        "date": arguments.date,
        "planned_profit_eur": result.profit_eur,
        "rounding_loss_eur": orders.rounding_loss_eur,
        "rounding": arguments.rounding,
        "rounding_saving_eur": orders.rounding_saving_eur,
        "settled_scenarios": orders.settled_scenarios,
        "margin_eur_mwh": float(with_margin(case, arguments.margin_eur_mwh)[1]),
    }
    with staged_folder(arguments.out) as stage:
        (stage / "orders.json").write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
        for name, table in written.items():
            table.to_csv(stage / name, index=False, lineterminator="\n")
    print(
        f"Wrote {' and '.join(written)} to {arguments.out}; they pass the rules for {arguments.date}.\n"
        f"Rounding to the ticks costs {orders.rounding_loss_eur:,.2f} EUR of the planned {result.profit_eur:,.2f} "
        f"(settled on {orders.settled_scenarios:,} of {result.scenarios:,} scenarios)."
    )
    if arguments.rounding == "stores":
        print(f"The nearest ticks would cost {orders.rounding_saving_eur:,.2f} EUR more.")
    date, (name, table) = as_date("the date", arguments.date), written.popitem()
    rules = read_rules(arguments.rules or SHIPPED_RULES, date)[_TABLES.index(name)]
    print(how_to_send(arguments.out / name, table, rules, date, arguments.timezone))
    return 0
