"""What it is worth to plan with scenarios, and to know the prices in advance (Birge and Louveaux, 2011, chapter 4)."""

from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.costs import per_quarter
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.evaluation.compare import solve_to
from chargco_lib.plan.check import TOLERANCE
from chargco_lib.plan.plan import Plan
from chargco_lib.plan.result import Result
from chargco_lib.progress import someone_is_watching
from chargco_lib.solvers.problem import build_problem
from chargco_lib.trading.day import best_intraday, on_same_steps
from chargco_lib.trading.settlement import settle
from chargco_lib.trading.submitted import read_commitments

_PROHIBITIVE_EUR_MWH = 10_000.0  # the model knows no imbalance


@dataclass(frozen=True, eq=False)
class ValueOfInformation:
    """The value of the stochastic solution and the expected value of perfect information, each as (low, high).

    ``mean_price_plan`` is the plan that the first is measured from.
    """

    vss_eur: tuple[float, float]
    evpi_eur: tuple[float, float]
    mean_price_plan: Plan = field(repr=False)


def value_of_information(case: Case, *, gap_eur: float = 1.0, time_limit_s: float | None = 60) -> ValueOfInformation:
    """Bound what the case's optimum earns above the mean-price plan, and below perfect foresight, on its own tree.

    The mean-price plan sets tariffs and fixed day-ahead orders for the mean prices. Only its intraday curves adapt.
    This solves the case, its mean, and each scenario alone, each to ``gap_eur`` or for ``time_limit_s``.
    A solve that stops early widens the intervals. A whole day takes about a second for each scenario.
    """
    tree = case.scenarios

    def for_certain(day_ahead: Floats, intraday: Floats) -> Result:
        certain = ScenarioTree(Scenarios([day_ahead]), Scenarios([intraday]))
        return solve_to(on_same_steps(case, certain), gap_eur, time_limit_s)

    low, high = _bounds(solve_to(case, gap_eur, time_limit_s))
    weights = tree.day_ahead.probability
    mean = for_certain(weights @ tree.day_ahead.eur_mwh, weights @ tree.mean_intraday_eur_mwh)
    mean_low, mean_high = weights @ [_with_best_recourse(case, mean.plan, row) for row in range(len(weights))]
    mean_high += mean.upper_bound_eur - mean.profit_eur  # so that a poorly solved rival does not pass for a VSS
    leaves = zip(tree.day_ahead.eur_mwh[tree.leaf_rows[0]], tree.intraday.eur_mwh[tree.leaf_rows[1]], strict=True)
    bar = tqdm(leaves, "Scenarios", tree.leaves, delay=5, leave=False, disable=not someone_is_watching())
    seen_low, seen_high = tree.leaf_probability @ [_bounds(for_certain(*leaf)) for leaf in bar]
    vss, evpi = np.maximum([[low - mean_high, high - mean_low], [seen_low - high, seen_high - low]], 0).tolist()
    return ValueOfInformation(tuple(vss), tuple(evpi), mean.plan)


def _bounds(result: Result) -> tuple[float, float]:
    return result.profit_eur, result.upper_bound_eur


def _with_best_recourse(case: Case, plan: Plan, row: int) -> tuple[float, float]:
    """Bounds on what a one-scenario plan earns in the model after one day-ahead scenario, with the best second stage.

    The intraday LP is a relaxation. Its curves bound from below if they keep to the model, as the plan's own orders do.
    """
    tree, first = case.scenarios, read_commitments(case, plan)
    day_ahead, children = tree.day_ahead.eur_mwh[row], tree.children[row]
    intraday = Scenarios(tree.intraday.eur_mwh[children], tree.intraday.probability[children])
    known = on_same_steps(case, ScenarioTree(Scenarios([day_ahead]), intraday))
    own = plan.dispatch
    volumes_kwh = own["day_ahead_kwh"].to_numpy().reshape(tree.periods, -1).sum(axis=1)
    delivery_kwh, curves, cost_eur = best_intraday(known, first.loads, volumes_kwh, _PROHIBITIVE_EUR_MWH)
    margin_eur = first.revenue_eur - delivery_kwh @ per_quarter(day_ahead, tree.quarters) / 1000
    waste_eur = own["surplus_kwh"].sum() * np.nan_to_num(case.market.surplus_eur_mwh, posinf=0) / 1000
    low_eur = margin_eur - own["intraday_kwh"] @ tree.mean_intraday_eur_mwh[row] / 1000 - waste_eur
    days = [
        settle(known, first.loads, delivery_kwh, curves.bought_kwh(prices), day_ahead, prices, _PROHIBITIVE_EUR_MWH)
        for prices in intraday.eur_mwh
    ]
    above_31_kwh = (delivery_kwh - first.loads[0]).max() - build_problem(known).headroom_kwh
    if max(above_31_kwh, *(day.shortfall_kwh + day.surplus_kwh for day in days)) <= TOLERANCE:
        low_eur = max(low_eur, intraday.probability @ [day.profit_eur for day in days])
    return low_eur, max(low_eur, float(margin_eur - cost_eur))
