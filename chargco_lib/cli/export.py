"""Write a case's whole MILP as an MPS file, for any solver."""

import argparse
import sys
from pathlib import Path

from chargco_lib.cli.solve import add_revenue_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.mps", help="the file for the model")
    add_revenue_argument(parser)
    parser.add_argument(
        "--sos2", action="store_true", help="write the paper's (15e) as SOS2 sets, not binaries; HiGHS cannot read them"
    )


def run(arguments: argparse.Namespace) -> int:
    from chargco_lib.case.read import case_files, read_case
    from chargco_lib.files.atomic import require_not_replacing
    from chargco_lib.model.revenue import PaperRevenue, linearisation_error_eur, tangent_error_eur
    from chargco_lib.solvers.extensive.export import REVENUE_TOLERANCE, export_model

    require_not_replacing([arguments.out], case_files(arguments.case))
    case = read_case(arguments.case)
    revenue = None if arguments.paper_revenue is None else PaperRevenue(points=arguments.paper_revenue)
    export_model(case, arguments.out, revenue=revenue, sos2=arguments.sos2)
    error_eur = linearisation_error_eur(case, revenue) if revenue else tangent_error_eur(case, REVENUE_TOLERANCE)
    print(f"Wrote {arguments.out}. Its maximum is the best expected profit, to {error_eur:.3g} EUR", file=sys.stderr)
    return 0
