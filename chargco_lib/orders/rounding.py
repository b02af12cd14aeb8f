"""Which way to round each order. The stores can carry one order's excess to the next one's shortfall."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, per_quarter
from chargco_lib.errors import InputError
from chargco_lib.orders.rules import Rules
from chargco_lib.orders.ticks import Curves, executed, on_ticks
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import add_operation
from chargco_lib.trading.settlement import fixed_loads, optimum

# Nearest, which wins a tie; down; up. Letting every volume go either way takes longer, and saved no more on real days.
_LEANS = (0.0, -0.3, 0.3)
# The LP is solved again and again with a few pivots each, so preparing a solve costs more than it gains.
_WARM = ("simplex_dual_edge_weight_strategy", "simplex_scale_strategy", "dual_simplex_cost_perturbation_multiplier")
_MOST_SCENARIOS = 10


@dataclass(frozen=True)
class Rounding:
    """Puts curves on the ticks: each to the ``nearest`` one, or with the ``stores`` in mind."""

    method: Literal["nearest", "stores"]
    day_ahead_rules: Rules
    intraday_rules: Rules
    margin_eur_mwh: float

    def __post_init__(self) -> None:
        if self.method not in ("nearest", "stores"):
            raise InputError(f"the rounding must be 'nearest' or 'stores', not {self.method!r}")

    def day_ahead(self, case: Case, loads: Floats, curves: Curves) -> Curves:
        """The intraday auction is counted on to make up the rest, at its expected prices."""
        tree = case.scenarios
        rows, weights = weighted_sample(tree.day_ahead.probability, _MOST_SCENARIOS)
        prices = per_quarter(tree.day_ahead.eur_mwh[rows], tree.quarters), tree.mean_intraday_eur_mwh[rows]
        return self._in_turn(case, loads, curves, prices, weights, None)

    def intraday(self, known: Case, loads: Floats, curves: Curves, delivery_kwh: Floats) -> Curves:
        """For a case with one day-ahead scenario, whose auction delivers ``delivery_kwh``."""
        tree = known.scenarios
        rows, weights = weighted_sample(tree.intraday.probability, _MOST_SCENARIOS)
        prices = per_quarter(tree.day_ahead.eur_mwh, tree.quarters), tree.intraday.eur_mwh[rows]
        return self._in_turn(known, loads, curves, prices, weights, delivery_kwh)

    def _in_turn(
        self,
        case: Case,
        loads: Floats,
        curves: Curves,
        prices: tuple[Floats, Floats],
        weights: Floats,
        delivery_kwh: Floats | None,
    ) -> Curves:
        """From the first product to the last, take the rounding with which an LP runs the whole day at least cost.

        In that LP the earlier products are as already rounded, and the later ones are free between down and up.
        """
        auction, rules = (0, self.day_ahead_rules) if delivery_kwh is None else (1, self.intraday_rules)
        room_kwh = case.limits.grid_kwh - (0 if delivery_kwh is None else delivery_kwh)
        choices = [on_ticks(curves, room_kwh, rules, lean) for lean in _LEANS]
        if self.method == "nearest":
            return choices[0]
        width = rules.minutes // 15
        kwh = np.array([executed(choice, prices[auction][:, ::width], rules).repeat(width, 1) for choice in choices])

        problem, program = build_problem(case), Program()
        bought = [program.add_columns(kwh.shape[1:], gain=-weights[:, None] * eur_mwh / 1000) for eur_mwh in prices]
        if delivery_kwh is not None:
            program.set_bounds(bought[0], delivery_kwh, delivery_kwh)
        program.set_bounds(bought[auction], kwh.min(axis=0), kwh.max(axis=0))
        program.add_rows([(1, columns) for columns in bought], upper=problem.grid_kwh + 1e-3)
        imbalance = imbalance_prices(*prices, self.margin_eur_mwh)
        add_operation(
            program, problem, fixed_loads(program, problem, loads), [(1, kwh) for kwh in bought], imbalance, weights
        )
        optimum(program)
        for option in _WARM:
            program.set_option(option, 0)

        rounded = choices[0].kwh.copy()
        for product in range(len(rounded)):
            quarters = slice(product * width, (product + 1) * width)
            columns, options = bought[auction][:, quarters], kwh[:, :, quarters]
            distinct = sorted(np.unique(options, axis=0, return_index=True)[1])
            gain_eur = {}
            for choice in distinct if len(distinct) > 1 else ():
                program.set_bounds(columns, options[choice], options[choice])
                optimum(program)
                gain_eur[choice] = round(program.objective, 6)
            best = max(gain_eur, key=gain_eur.__getitem__, default=0)
            program.set_bounds(columns, options[best], options[best])
            rounded[product] = choices[best].kwh[product]
        return Curves(choices[0].eur_mwh, rounded)


def weighted_sample(probability: Floats, most: int) -> tuple[list[int], Floats]:
    """The rows that can happen, with their weights. More than ``most`` rows are sampled that many times."""
    if len(probability) > most:
        probability = np.random.default_rng(0).multinomial(most, probability / probability.sum()) / most
    rows = np.flatnonzero(probability).tolist()
    return rows, probability[rows]
