"""Get day-ahead prices from Energy-Charts, which needs no key."""

import argparse
import sys
from pathlib import Path

from chargco_lib.cli.reading import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--zone", default="DE-LU", help="the bidding zone (default: %(default)s)")
    parser.add_argument("--start", required=True, metavar="DATE", help="the first day, such as 2024-01-01")
    parser.add_argument("--end", required=True, metavar="DATE", help="the last day, which is included")
    parser.add_argument("--out", type=Path, required=True, metavar="TIDY.csv", help="the file to write")
    parser.add_argument("--base-url", metavar="URL", help="another server that answers as Energy-Charts does")
    parser.add_argument("--timeout", type=float, default=60, metavar="S", help="seconds to wait (default: %(default)s)")


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.prices.download import ENERGY_CHARTS_URL, download_prices
    from chargco_lib.prices.series import write_prices

    check_outputs([], arguments.out)
    url = ENERGY_CHARTS_URL if arguments.base_url is None else arguments.base_url
    prices = download_prices(arguments.zone, arguments.start, arguments.end, base_url=url, timeout_s=arguments.timeout)
    write_prices(prices, arguments.out)
    print(f"Wrote {len(prices):,} prices to {arguments.out}", file=sys.stderr)
    licence = prices.attrs["licence"] or "not stated by the service; ask before passing the prices on"
    print(f"Source: Energy-Charts (Fraunhofer ISE). Licence: {licence}", file=sys.stderr)
    return 0
