"""Solve a case and write its plan."""

import argparse
import sys
from pathlib import Path

from chargco_lib.cli.options import given_options

RESULT_FILES = (
    "summary.json",
    "tariffs.csv",
    "day_ahead_bids.csv",
    "intraday_bids.csv",
    "dispatch.csv",
    "convergence.csv",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the result files")
    parser.add_argument("--method", choices=("ilsd", "benders", "extensive"), default="ilsd", help="default: ilsd")
    parser.add_argument(
        "--solver", choices=("highs", "scip", "gurobi", "cplex"), help="for --method extensive (default: highs)"
    )
    gaps = parser.add_mutually_exclusive_group()
    gaps.add_argument("--gap", type=float, default=0.01, help="the relative gap at which to stop (default: 0.01)")
    gaps.add_argument("--gap-eur", type=float, metavar="EUR", help="stop at this gap in euros instead")
    parser.add_argument("--time-limit", type=float, metavar="S", help="write the best plan after this many seconds")
    parser.add_argument("--max-iterations", type=int, default=10_000, metavar="N", help="default: 10000")
    add_revenue_argument(parser)


def add_revenue_argument(parser: argparse.ArgumentParser) -> None:
    about = "use the paper's linearisation, with this many breakpoints (%(const)s if none is given)"
    parser.add_argument("--paper-revenue", type=int, nargs="?", const=17, metavar="POINTS", help=about)


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.bidding.folder import keep_bid_aside
    from chargco_lib.case.read import case_files, read_case
    from chargco_lib.errors import InfeasibleError
    from chargco_lib.files.atomic import require_not_replacing, require_writable_folder
    from chargco_lib.model.revenue import PaperRevenue
    from chargco_lib.plan.files import write_result
    from chargco_lib.plan.result import Status
    from chargco_lib.solvers.api import solve

    require_not_replacing([arguments.out / name for name in RESULT_FILES], case_files(arguments.case))
    case = read_case(arguments.case)
    require_writable_folder(arguments.out)
    options = given_options(arguments, "method", "solver", "gap", "gap_eur", "max_iterations")
    revenue = None if arguments.paper_revenue is None else PaperRevenue(points=arguments.paper_revenue)
    try:
        result = solve(case, time_limit_s=arguments.time_limit, revenue=revenue, **options)
    except InfeasibleError as error:
        raise InfeasibleError(f"{arguments.case}: {error}") from error
    keep_bid_aside(arguments.out)
    write_result(result, arguments.out)
    print(
        f"{result.status}: profit {result.profit_eur:,.2f} EUR, upper bound {result.upper_bound_eur:,.2f} EUR, "
        f"gap {result.gap:.3%}; written to {arguments.out}"
    )
    if result.status is Status.OPTIMAL:
        return 0
    print(f"chargco: stopped short of the gap: {result.reason}", file=sys.stderr)
    return 3
