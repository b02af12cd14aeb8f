"""What a plan earns on any scenarios."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd
from tqdm import tqdm

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH, MAX_PRICE_EUR_MWH, require_number
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.plan.plan import Plan
from chargco_lib.progress import someone_is_watching
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.recovery.flatten import flatten_curves
from chargco_lib.trading.day import after_day_ahead, best_intraday
from chargco_lib.trading.settlement import settle
from chargco_lib.trading.submitted import BidCurves, read_commitments

# The LP for a whole day's intraday curves takes 9 s with 50 scenarios.
_MOST_CELLS_FOR_LP = 12 * 100  # intraday scenarios x quarter-hours
_PASSES = 3


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's expected profit, and a row of accounts for each scenario, with its names and its probability."""

    profit_eur: float
    by_scenario: pd.DataFrame = field(repr=False)


def evaluate(
    case: Case, plan: Plan, scenarios: ScenarioTree | None = None, *, margin_eur_mwh: float = DEFAULT_MARGIN_EUR_MWH
) -> Evaluation:
    """Keep a plan's tariffs and day-ahead curves, and take them through each scenario as the back-test takes a day.

    The intraday curves and the devices follow the case's rules: an extension's constraints on them do not carry over.

    Args:
        case: The station, and what the company believes. The intraday curves are chosen on this case's tree, once for
            each set of day-ahead prices, and never on the intraday prices of ``scenarios``.
        plan: Any plan that the station can honour. It may come from another tree and other price steps.
        scenarios: The prices to score it on. By default, the case's own.
        margin_eur_mwh: How much worse than both auctions a shortfall or a surplus is priced.

    Raises:
        InputError: The plan does not fit the case's day, demand or grid limit, or rests on an extension's extras.
    """
    require_number("the imbalance margin", margin_eur_mwh, 0.01, MAX_PRICE_EUR_MWH)
    tree = case.scenarios if scenarios is None else scenarios
    require_same_day(case, tree)
    first, rows = read_commitments(case, plan), []
    names = tqdm(tree.day_ahead.names, "Day-ahead scenarios", delay=5, leave=False, disable=not someone_is_watching())
    for name, day_ahead, children in zip(names, tree.day_ahead.eur_mwh, tree.children, strict=True):
        known, volumes_kwh = after_day_ahead(case, day_ahead), first.day_ahead.bought_kwh(day_ahead)
        delivery_kwh, curves = _intraday_bids(known, first.loads, volumes_kwh, margin_eur_mwh)
        for child, intraday in zip(children, tree.intraday.eur_mwh[children], strict=True):
            day = first.loads, delivery_kwh, curves.bought_kwh(intraday), day_ahead, intraday
            accounts = settle(known, *day, margin_eur_mwh, revenue_eur=first.revenue_eur)
            leaf = {"day_ahead_scenario": name, "intraday_scenario": tree.intraday.names[child]}
            rows.append(leaf | {"profit_eur": accounts.profit_eur} | asdict(accounts))
    table = pd.DataFrame(rows)
    table.insert(2, "probability", tree.leaf_probability)
    return Evaluation(float(tree.leaf_probability @ table["profit_eur"]), table)


def require_same_day(case: Case, tree: ScenarioTree) -> None:
    if not isinstance(tree, ScenarioTree):
        raise InputError(f"the scenarios must be a ScenarioTree, not a {type(tree).__name__}")
    if (tree.periods, tree.quarters) != (case.scenarios.periods, case.scenarios.quarters):
        raise InputError(
            f"the scenarios have {tree.periods} day-ahead and {tree.quarters} intraday prices a day, "
            f"but the case has {case.scenarios.periods} and {case.scenarios.quarters}"
        )


def _intraday_bids(known: Case, loads: Floats, volumes_kwh: Floats, margin_eur_mwh: float) -> tuple[Floats, BidCurves]:
    """The back-test's LP or, where that is slow, the first-order method. Its curves are a little poorer."""
    tree = known.scenarios
    if tree.intraday.eur_mwh.size <= _MOST_CELLS_FOR_LP:
        return best_intraday(known, loads, volumes_kwh, margin_eur_mwh)[:2]
    on_mean = replace(known, scenarios=ScenarioTree(tree.day_ahead, Scenarios(tree.mean_intraday_eur_mwh)))
    delivery_kwh = best_intraday(on_mean, loads, volumes_kwh, margin_eur_mwh)[0]
    problem, steps = build_problem(known), known.price_steps_eur_mwh
    # The method knows no imbalance. A surplus stands in for it, at a cost that no negative price repays.
    surplus_eur_kwh = min(problem.surplus_eur_kwh, (margin_eur_mwh - min(tree.intraday.eur_mwh.min(), 0)) / 1000)
    with ThreadPoolExecutor() as pool:
        method = FirstOrderSubproblems(problem, Clock(), pool, drift=False)
        for _ in range(_PASSES):
            method.advance(Point(loads * problem.kwh_per_unit[:, None], delivery_kwh[None]), surplus_eur_kwh)
    curves = method.guess().total_curves.clip(max=problem.grid_kwh) - delivery_kwh[:, None]
    flat = flatten_curves(steps, curves, [tree.intraday.eur_mwh], problem.grid_kwh - delivery_kwh)
    return delivery_kwh, BidCurves(np.array(steps), flat[0])
