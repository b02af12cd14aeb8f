"""What it is worth to plan with scenarios, and to know the prices in advance (Birge and Louveaux, 2011, chapter 4)."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case, mean_site
from chargco_lib.case.costs import per_quarter
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.plan.check import TOLERANCE
from chargco_lib.plan.plan import Plan
from chargco_lib.plan.result import Result
from chargco_lib.progress import someone_is_watching
from chargco_lib.solvers.problem import build_problem
from chargco_lib.trading.day import best_intraday, on_same_steps, solve_quietly
from chargco_lib.trading.settlement import mean_prices, settle
from chargco_lib.trading.submitted import read_commitments

_PROHIBITIVE_EUR_MWH = 10_000.0  # where the model knows no imbalance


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

    The mean-price plan sets tariffs and fixed day-ahead orders for the mean prices, and for a site's mean load and
    sun. Only its intraday curves and its devices adapt.
    This solves the case, its mean, and each scenario alone, each to ``gap_eur`` or for ``time_limit_s``.
    A solve that stops early widens the intervals. A whole day takes about a second for each scenario.
    """
    tree, limits = case.scenarios, {"gap_eur": gap_eur, "time_limit_s": time_limit_s}

    def for_certain(day_ahead: Floats, intraday: Floats, site_kwh: dict[str, Floats]) -> Result:
        certain = ScenarioTree(Scenarios([day_ahead]), Scenarios([intraday]), **site_kwh)
        return solve_quietly(on_same_steps(case, certain), **limits)

    def for_leaf(parent: int, row: int) -> Result:
        site_kwh = {name: kwh[row] for name, kwh in tree.site_kwh.items()}
        return for_certain(tree.day_ahead.eur_mwh[parent], tree.intraday.eur_mwh[row], site_kwh)

    low, high = _bounds(solve_quietly(case, **limits))
    mean = for_certain(*mean_prices(case), mean_site(case))
    mean_low, mean_high = tree.day_ahead.probability @ list(_with_best_recourse(case, mean))
    mean_high += mean.upper_bound_eur - mean.profit_eur  # so that a poorly solved rival does not pass for a VSS
    leaves = map(for_leaf, *tree.leaf_rows)
    bar = tqdm(leaves, "Scenarios", tree.leaves, delay=5, leave=False, disable=not someone_is_watching())
    seen_low, seen_high = tree.leaf_probability @ [_bounds(result) for result in bar]
    vss, evpi = np.maximum([[low - mean_high, high - mean_low], [seen_low - high, seen_high - low]], 0).tolist()
    return ValueOfInformation(tuple(vss), tuple(evpi), mean.plan)


def _bounds(result: Result) -> tuple[float, float]:
    return result.profit_eur, result.upper_bound_eur


def _with_best_recourse(case: Case, mean: Result) -> Iterator[tuple[float, float]]:
    """Bounds on what a one-scenario plan earns in the model after each day-ahead scenario, with the best second stage.

    The intraday LP is a relaxation. Its curves bound from below if they keep to the model, as the plan's own orders do.
    """
    tree, first, may_miss = case.scenarios, read_commitments(case, mean.plan), np.isfinite(case.margin_eur_mwh)
    margin_eur_mwh = case.margin_eur_mwh if may_miss else _PROHIBITIVE_EUR_MWH
    own, headroom_kwh = mean.plan.dispatch, build_problem(case).headroom_kwh

    def own_orders_eur(day_ahead: Floats, intraday: Floats) -> float:
        return (own["day_ahead_kwh"] @ per_quarter(day_ahead, tree.quarters) + own["intraday_kwh"] @ intraday) / 1000

    volumes_kwh = own["day_ahead_kwh"].to_numpy().reshape(tree.periods, -1).sum(axis=1)
    for day_ahead, children, expected in zip(
        tree.day_ahead.eur_mwh, tree.children, tree.mean_intraday_eur_mwh, strict=True
    ):
        known = on_same_steps(case, tree.following(day_ahead, children))
        delivery_kwh, curves, cost_eur = best_intraday(known, first.loads, volumes_kwh, margin_eur_mwh)
        days = [
            settle(known, first.loads, delivery_kwh, curves.bought_kwh(real), day_ahead, real, margin_eur_mwh, row=row)
            for row, real in enumerate(known.scenarios.intraday.eur_mwh)
        ]
        low_eur = float(known.scenarios.intraday.probability @ [day.profit_eur for day in days])
        if not may_miss:
            above_31_kwh = (delivery_kwh - first.loads[0]).max() - headroom_kwh
            keeps = max(above_31_kwh, *(day.shortfall_kwh + day.surplus_kwh for day in days)) <= TOLERANCE
            own_eur = mean.profit_eur + own_orders_eur(*mean_prices(case)) - own_orders_eur(day_ahead, expected)
            low_eur = max(low_eur, own_eur) if keeps else own_eur
        yield low_eur, max(low_eur, first.revenue_eur - days[0].day_ahead_cost_eur - cost_eur)
