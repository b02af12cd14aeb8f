"""Read a market download and write it as start_utc,eur_mwh."""

import argparse
import sys
from os.path import realpath
from pathlib import Path

from chargco_lib.cli.reading import add_reading_arguments, check_outputs, save_picture


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        type=Path,
        nargs="+",
        metavar="PATH",
        help="CSV, xlsx, Parquet, XML or JSON files of prices in euros, or folders or zips of them",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="TIDY.csv", help="the file to write")
    parser.add_argument("--series", metavar="TEXT", help="part of a column's name, or 'Sequence 2', in any case")
    parser.add_argument(
        "--timezone",
        metavar="ZONE",
        help="the clock of times that carry no offset, such as Europe/Helsinki, UTC or UTC+1 "
        "(default: the one that the file names, else Europe/Berlin)",
    )
    parser.add_argument(
        "--wall-clock",
        action="store_true",
        help="the times follow summer time, but every day has 24 hours, as in epftoolbox's files",
    )
    parser.add_argument("--time-column", metavar="HEADING", help="the column of times, if there are several")
    parser.add_argument(
        "--unit", choices=("EUR/MWh", "EUR/kWh", "ct/kWh"), help="the file's unit; the output is always in EUR/MWh"
    )
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.errors import InputError
    from chargco_lib.files.sources import list_files
    from chargco_lib.prices.read import read_prices
    from chargco_lib.prices.series import write_prices

    check_outputs(list_files(arguments.paths), arguments.out, arguments.plot)
    for path in arguments.paths:
        if Path(realpath(path)) in Path(realpath(arguments.out)).parents:
            raise InputError(f"{arguments.out}: would become part of the history in {path}; choose --out outside it")
    options = ("series", "timezone", "stamps", "time_column", "unit", "date_order", "wall_clock")
    prices = read_prices(arguments.paths, **{name: getattr(arguments, name) for name in options})
    if arguments.plot:
        from chargco_lib.plots.readings import plot_prices_read

        save_picture(plot_prices_read(prices, arguments.unit), arguments.plot)
    write_prices(prices, arguments.out)
    span = f"{prices.index[0]:%Y-%m-%d %H:%M} to {prices.index[-1]:%Y-%m-%d %H:%M} UTC"
    print(f"Wrote {len(prices):,} prices of {prices.attrs['series']!r}, {span}, to {arguments.out}", file=sys.stderr)
    if prices.attrs.get("licence"):
        print(f"Licence: {prices.attrs['licence']}", file=sys.stderr)
    return 0
