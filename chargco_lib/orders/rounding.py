"""Which way to round each order. The stores can carry one order's excess to the next one's shortfall."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case, mean_site
from chargco_lib.case.costs import imbalance_prices, per_quarter
from chargco_lib.case.tree import ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.orders.rules import Rules
from chargco_lib.orders.ticks import executed, on_ticks
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import add_operation
from chargco_lib.trading.settlement import fixed_loads, optimum, with_tree
from chargco_lib.trading.submitted import Curves

# Nearest, which wins a tie; down; up. Letting every volume go either way takes longer, and saved no more on real days.
_LEANS = (0.0, -0.3, 0.3)
# The LP is solved again and again with a few pivots each, so preparing a solve costs more than it gains.
_WARM = ("simplex_dual_edge_weight_strategy", "simplex_scale_strategy", "dual_simplex_cost_perturbation_multiplier")
_MOST_SCENARIOS = 10


def room_kwh(case: Case, delivery_kwh: Floats) -> tuple[Floats, Floats]:
    """The least and the most that a curve may buy, on top of what is already delivered."""
    return case.sells * (-case.limits.export_kwh - delivery_kwh), case.limits.grid_kwh - delivery_kwh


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

    @property
    def auctions(self) -> tuple[Rules, Rules]:
        return self.day_ahead_rules, self.intraday_rules

    def day_ahead(self, case: Case, loads: Floats, curves: Curves) -> Curves:
        """The intraday auction is counted on to make up the rest, at its expected prices and the mean load."""
        tree = case.scenarios
        case = with_tree(case, ScenarioTree(tree.day_ahead, tree.intraday, **mean_site(case)))
        rows, weights = weighted_sample(tree.day_ahead.probability, _MOST_SCENARIOS)
        prices = per_quarter(tree.day_ahead.eur_mwh[rows], tree.quarters), tree.mean_intraday_eur_mwh[rows]
        return self._in_turn(case, loads, curves, prices, [0] * len(rows), weights, None)

    def intraday(self, known: Case, loads: Floats, curves: Curves, delivery_kwh: Floats) -> Curves:
        """For a case with one day-ahead scenario, whose auction delivers ``delivery_kwh``."""
        tree = known.scenarios
        rows, weights = weighted_sample(tree.intraday.probability, _MOST_SCENARIOS)
        prices = per_quarter(tree.day_ahead.eur_mwh, tree.quarters), tree.intraday.eur_mwh[rows]
        return self._in_turn(known, loads, curves, prices, rows, weights, delivery_kwh)

    def _in_turn(
        self,
        case: Case,
        loads: Floats,
        curves: Curves,
        prices: tuple[Floats, Floats],
        rows: list[int],
        weights: Floats,
        delivery_kwh: Floats | None,
    ) -> Curves:
        """From the first product to the last, take the rounding with which an LP runs the whole day at least cost.

        In that LP the earlier products are as already rounded, and the later ones are free between down and up.
        ``rows`` picks the load and the sun that go with the prices.
        """
        auction, rules = (0, self.day_ahead_rules) if delivery_kwh is None else (1, self.intraday_rules)
        room = room_kwh(case, np.zeros(1) if delivery_kwh is None else delivery_kwh)
        choices = [on_ticks(curves, room, rules, lean) for lean in _LEANS]
        if self.method == "nearest":
            return choices[0]
        width = rules.minutes // 15
        kwh = np.array([executed(choice, prices[auction][:, ::width], rules).repeat(width, 1) for choice in choices])

        problem, program = build_problem(case), Program()
        gains = (-weights[:, None] * eur_mwh / 1000 for eur_mwh in prices)
        bought = [program.add_columns(kwh.shape[1:], -np.inf if case.sells else 0, gain=gain) for gain in gains]
        if delivery_kwh is not None:
            program.set_bounds(bought[0], delivery_kwh, delivery_kwh)
        program.set_bounds(bought[auction], kwh.min(axis=0), kwh.max(axis=0))
        total = [(1, columns) for columns in bought]
        program.add_rows(total, -problem.export_kwh - 1e-3 if case.sells else -np.inf, problem.grid_kwh + 1e-3)
        imbalance = imbalance_prices(*prices, self.margin_eur_mwh)
        add_operation(program, problem, fixed_loads(program, problem, loads), total, imbalance, weights, rows)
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
