"""Fit demand segments to a charging log, or to a table of prices and loads."""

import argparse
import sys
from pathlib import Path

from chargco_lib.cli.reading import add_reading_arguments, check_outputs, save_picture
from chargco_lib.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "observations", type=Path, help="a charging log, or a table of product, interval or timestamp, price and load"
    )
    parser.add_argument("--out", type=Path, required=True, help="the demand.csv to write")
    parser.add_argument(
        "--tariff",
        action="append",
        metavar="EUR",
        help="what a kWh or kg sold for, in place of the file's prices; for two products, repeat it as hydrogen=12",
    )
    parser.add_argument(
        "--elasticity", type=float, metavar="E", help="assume this answer to price, such as -0.76, and fit none"
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADING",
        help="name a log's column; may be repeated. Roles: start, end, duration_min, energy_wh, price, cost and more",
    )
    parser.add_argument(
        "--missing",
        choices=("zero", "skip"),
        help="times without a row sold nothing, or are left out (default: by the file's pattern)",
    )
    parser.add_argument(
        "--repeated",
        choices=("sum", "mean"),
        help="rows that share a time are plugs, or separate observations (default: sum)",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--segments", type=int, default=4, metavar="N", help="the most for one curve (default: 4)")
    size.add_argument("--exact", action="store_true", help="keep all the forest's segments, with their jumps")
    parser.add_argument(
        "--interval-minutes",
        type=int,
        choices=(15, 30, 60),
        help="how long one observation lasts (default: the step of the time stamps; 15 for numbered intervals)",
    )
    parser.add_argument(
        "--timezone", help="the station's clock (default: the place that the file names, or else Europe/Berlin)"
    )
    add_reading_arguments(parser)
    parser.add_argument("--seed", type=int, default=0, help="seeds the forests (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.case.write import write_segments
    from chargco_lib.demand.fit import fit_demand

    check_outputs([arguments.observations], arguments.out, arguments.plot)
    options = ("interval_minutes", "timezone", "seed", "elasticity", "missing", "repeated", "stamps", "date_order")
    fit = fit_demand(
        arguments.observations,
        max_segments=None if arguments.exact else arguments.segments,
        tariff=_tariff(arguments.tariff or []),
        columns=_columns(arguments.column),
        **{name: getattr(arguments, name) for name in options},
    )
    if arguments.plot:
        from chargco_lib.plots.readings import plot_demand_read

        save_picture(plot_demand_read(fit), arguments.plot)
    note = "" if fit.assumed_elasticity is None else f"assumed elasticity {fit.assumed_elasticity:g}"
    write_segments(fit.segments, arguments.out, note=note)
    print(fit, f"Wrote {arguments.out}", sep="\n", file=sys.stderr)
    return 0


def _tariff(given: list[str]) -> float | dict[str, float] | None:
    try:
        tariffs = {
            text.rpartition("=")[0].strip().lower(): float(text.rpartition("=")[2].replace(",", ".")) for text in given
        }
    except ValueError:
        raise InputError(f"--tariff takes a number, as in 0.49 or hydrogen=12, not {' '.join(given)!r}") from None
    if list(tariffs) == [""]:
        return tariffs[""]
    return {product or "electricity": value for product, value in tariffs.items()} or None


def _columns(given: list[str]) -> dict[str, str]:
    for text in (text for text in given if "=" not in text):
        raise InputError(f"--column takes ROLE=HEADING, as in energy_wh=Metered, not {text!r}")
    return {role.strip(): heading.strip() for role, _, heading in (text.partition("=") for text in given)}
