"""Turn two price histories into a case's scenario files."""

import argparse
import sys
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING

from chargco_lib.cli.histories import add_history_arguments, history_files, parse_count, read_histories
from chargco_lib.errors import InputError

if TYPE_CHECKING:
    from chargco_lib.case.tree import ScenarioTree

_FILES = ("day_ahead.csv", "intraday.csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_history_arguments(parser, required=False)
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for day_ahead.csv and intraday.csv")
    add(
        "--count",
        type=parse_count,
        default=(46, 50),
        metavar="NxM",
        help="day-ahead x intraday, or auto (default: 46x50)",
    )
    add("--threshold", type=float, metavar="MSE", help="the density error that --count auto accepts (default: 3e-4)")
    add(
        "--method",
        choices=("gan", "history", "forecast"),
        default="gan",
        help="generated days, real days, or a forecast of --date plus its past errors (default: gan)",
    )
    add("--date", metavar="DATE", help="the day to forecast, such as 2021-03-28; prices from then on are ignored")
    add(
        "--tree",
        choices=("independent", "conditional"),
        help="conditional: intraday prices follow the day-ahead scenario, as a forecast's always do "
        "(default: independent, as in the paper)",
    )
    add("--seed", type=int, default=0, metavar="N", help="seeds training, sampling and reduction (default: 0)")
    add("--keep-outliers", action="store_true", help="turn off the filter that drops days with extreme prices")
    model = parser.add_mutually_exclusive_group()
    model.add_argument("--save-model", type=Path, metavar="MODEL.npz", help="keep the trained GAN")
    model.add_argument("--load-model", type=Path, metavar="MODEL.npz", help="draw from a saved GAN, without training")


def _check(arguments: argparse.Namespace) -> None:
    histories = [paths for paths in (arguments.day_ahead, arguments.intraday) if paths]
    if len(histories) == 1 or not (histories or arguments.load_model):
        raise InputError("give both --day-ahead and --intraday (or, with --load-model, neither)")
    if arguments.method != "gan" and (arguments.save_model or arguments.load_model):
        raise InputError(f"--method {arguments.method} has no model to save or load")
    if arguments.threshold is not None and not (arguments.count == "auto" and arguments.threshold > 0):
        raise InputError("--threshold must be above 0, and needs --count auto")
    if (arguments.method == "forecast") != (arguments.date is not None):
        raise InputError("--method forecast and --date, the day to forecast, go together")
    if arguments.method == "forecast" and (arguments.tree == "independent" or arguments.count == "auto"):
        raise InputError("--method forecast gives a conditional tree, and needs a --count such as 5x8")


def _check_outputs(arguments: argparse.Namespace) -> None:
    from chargco_lib.files.atomic import require_not_replacing, require_writable_folder

    outputs = [arguments.out / name for name in _FILES]
    if arguments.save_model:
        if realpath(arguments.save_model) in map(realpath, outputs):
            raise InputError(f"{arguments.save_model}: is one of this command's other files, and would be overwritten")
        outputs.append(arguments.save_model)
    require_not_replacing(outputs, [*history_files(arguments), *filter(None, [arguments.load_model])])
    for path in outputs:
        require_writable_folder(path.parent)


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.case.write import write_scenarios
    from chargco_lib.files.clock import MARKET_TIMEZONE
    from chargco_lib.scenarios.build import check_tree_options

    _check(arguments)
    forecasting, timezone = arguments.method == "forecast", arguments.timezone or MARKET_TIMEZONE
    kind = arguments.tree or ("conditional" if forecasting else "independent")
    check_tree_options(arguments.count, kind, arguments.seed)
    _check_outputs(arguments)
    tree = _forecast_tree(arguments, timezone) if forecasting else _drawn_tree(arguments, kind, timezone)
    write_scenarios(tree, arguments.out)
    size = f"{len(tree.day_ahead)} x {max(map(len, tree.children))}"
    print(f"Wrote {size} scenarios ({kind} tree) to {arguments.out}", file=sys.stderr)
    return 0


def _forecast_tree(arguments: argparse.Namespace, timezone: str) -> "ScenarioTree":
    from chargco_lib.files.clock import named_zone
    from chargco_lib.forecast.estimator import PriceForecast
    from chargco_lib.forecast.history import clock_quarters, tree_on_the_clock

    forecast = PriceForecast(timezone=timezone).fit(*read_histories(arguments), arguments.date).require_recent()
    for note in forecast.notes_:
        print(f"Note: {note}", file=sys.stderr)
    # A case has 24 hours of demand, and `chargco orders` fits it to a day on which the clocks change.
    tree = forecast.tree(arguments.count, seed=arguments.seed)
    return tree_on_the_clock(tree, clock_quarters(forecast.date_, named_zone(timezone)))


def _drawn_tree(arguments: argparse.Namespace, kind: str, timezone: str) -> "ScenarioTree":
    from chargco_lib.scenarios.build import draw_tree
    from chargco_lib.scenarios.count import DEFAULT_THRESHOLD
    from chargco_lib.scenarios.days import PriceDays, paired_days
    from chargco_lib.scenarios.gan import PriceGAN
    from chargco_lib.scenarios.outliers import describe_filter, without_outliers

    history = None
    if arguments.day_ahead:
        history = paired_days(*read_histories(arguments), timezone=timezone)
        if not arguments.keep_outliers:
            unfiltered, history = history, without_outliers(history)
            print(describe_filter(unfiltered, history), file=sys.stderr)

    source: PriceGAN | PriceDays
    if arguments.load_model or history is None:
        source = PriceGAN.load(arguments.load_model)
        print(f"Drawing from {arguments.load_model}, without training", file=sys.stderr)
    elif arguments.method == "gan":
        print(f"Training the GAN on {len(history)} days", file=sys.stderr)
        source = PriceGAN(seed=arguments.seed).fit(history)
    else:
        source = history
    tree = draw_tree(
        source,
        count=arguments.count,
        tree=kind,
        seed=arguments.seed,
        history=history,
        threshold=arguments.threshold or DEFAULT_THRESHOLD,
    )
    if arguments.save_model and isinstance(source, PriceGAN):
        source.save(arguments.save_model)
    return tree
