"""The master for one round of cuts. With prices on energy and on stock, it falls apart into quarter-hours.

Each quarter is small enough to try every pair of demand segments within the grid limit. That gives a tighter bound
than the master's relaxation, and a good choice of segments, with no branching.
"""

from dataclasses import dataclass

import numpy as np

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.curves import sum_by_step
from chargco_lib.case.segments import PRODUCTS, Segment
from chargco_lib.errors import SolverError
from chargco_lib.solvers.first_order.lagrangian import flow_costs_eur_kwh, lagrangian_cut, steps_eur_kwh
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import Family, Problem
from chargco_lib.solvers.problem.blocks import add_day_ahead

_BISECTIONS = 24
_PAIRS_TRIED = 16  # in each quarter; the others keep a rougher bound
_COST_OF_MOVING = 0.06  # what a choice of segments is charged for each kWh that it moves, as a share of its price


@dataclass(frozen=True, eq=False)
class Prices:
    """One family's multipliers, in EUR/kWh. Any will do that obey ``lagrangian_cut``, with (31)'s not below 0."""

    energy: Floats  # scenario, quarter
    stores: Floats  # of the level, the supply and the discharge limit; store, scenario, quarter
    clearing: Floats  # of (7a), by quarter
    headroom: Floats  # of (31), by quarter
    market: Floats  # of energy beyond the meter; scenario, quarter


@dataclass(frozen=True, eq=False)
class Margins:
    """One round's bound on the profit of every choice of segments. A choice is a pair's number for each quarter."""

    bound_eur: float  # on all choices
    loss_eur: Floats  # quarter, pair: what choosing it takes off that bound
    nearest: Integers  # a choice that earns much, and stays near the round's loads

    def at(self, choice: Integers) -> float:
        return self.bound_eur - float(self.loss_eur[np.arange(len(choice)), choice].sum())


class Quarters:
    """What is left of the model once its balances are priced: the day-ahead curves, and each quarter's sales."""

    def __init__(self, problem: Problem) -> None:
        self._problem = p = problem
        self._program = Program()
        # Near the optimum its gains are nearly 0. Unscaled, HiGHS would ignore them, and the bound would be too low.
        self._program.set_option("user_objective_scale", 12)
        _, self._delivery = add_day_ahead(self._program, p, -p.day_ahead_eur_kwh)
        # A short offer repeats its last segment, so that all fit one table: field, side, quarter, segment.
        self.widest = widest = max(map(len, p.case.offers.values()), default=1)
        self._table = np.zeros((5, 2, p.quarters, widest))
        for (product, t), offer in p.case.offers.items():
            rows = [(s.price_min, s.price_max, s.slope, s.intercept, s.max_load) for s in offer]
            self._table[:, PRODUCTS.index(product), t] = np.transpose(rows + rows[-1:] * (widest - len(rows)))
        # The total loads at which the grid is full with each store charging, idle or discharging at its limit.
        battery, tank = np.stack(np.broadcast_arrays(-p.max_charge[:, None], 0, p.most_discharge()[:, 0]), axis=2)
        self._bends_kwh = np.sort((p.grid_kwh + battery[:, :, None] + tank[:, None]).reshape(p.quarters, -1))
        # With imbalance the room on the grid differs by scenario, and the energy prices alone account for it.
        self._may_fill_grid = (p.max_load.sum(axis=0) > self._bends_kwh[:, 0]) & (not p.has_imbalance)

    def solve(self, prices: list[Prices], loads: Floats) -> Margins:
        """What no plan can beat at these prices, and what each pair of segments takes off that."""
        p, full = self._problem, self._may_fill_grid
        bound_eur, gain_eur_kwh, headroom_kwh = 0.0, -p.day_ahead_eur_kwh, min(p.headroom_kwh, 1e30)
        load_price, toll, crowding_eur = np.zeros(loads.shape), np.zeros(p.quarters), np.zeros(self._bends_kwh.shape)
        for d, (family, weight, at) in enumerate(zip(p.families, p.probability, prices, strict=True)):
            # The grid limit is enforced below, so its share of the energy price is taken out.
            grid_price = full * self._grid_price(family, at, p.day_ahead_eur_kwh[d]) if full.any() else 0.0
            cut = lagrangian_cut(p, family, at.energy - grid_price, *at.stores, one_mode=True, market_price=at.market)
            bound_eur += weight * (headroom_kwh * at.headroom.sum() - cut.constant)
            gain_eur_kwh[d] -= cut.delivery_slope + at.headroom
            load_price += weight * cut.load_slope
            load_price[0] -= weight * at.headroom
            toll += weight * grid_price
            crowding_eur[full] += weight * self._crowding_eur(family, at.energy - grid_price, at.stores)
        self._program.set_gain(self._delivery, p.probability[:, None] * gain_eur_kwh)
        if not self._program.solve():
            raise SolverError("HiGHS finds no day-ahead curves at all")

        pairs_eur = self._rough_margins_eur(load_price, toll, crowding_eur)
        likely = np.argsort(-pairs_eur, kind="stable")[:, :_PAIRS_TRIED]
        segments = np.take_along_axis(self._table, self._sides(likely)[None], axis=3)
        margin_eur, cost_eur_kwh = self._margins_eur(segments, load_price, toll, crowding_eur)
        np.put_along_axis(pairs_eur, likely, margin_eur, axis=1)
        best_eur = pairs_eur.max(axis=1)
        bound_eur += self._program.objective + best_eur.sum()
        moving_eur = self._moving_eur(segments, cost_eur_kwh, loads, _COST_OF_MOVING * np.abs(load_price).mean())
        nearest = likely[np.arange(p.quarters), (margin_eur - moving_eur).argmax(axis=1)]
        return Margins(float(bound_eur), best_eur[:, None] - pairs_eur, nearest)

    def segments(self, choice: Integers) -> tuple[Segment, ...]:
        """The chosen segment of each offer."""
        chosen, offers = self._sides(choice), self._problem.case.offers.items()
        return tuple(offer[min(chosen[PRODUCTS.index(name), t], len(offer) - 1)] for (name, t), offer in offers)

    def _sides(self, pairs: Integers) -> Integers:
        return np.array(np.divmod(pairs, self.widest))

    def _grid_price(self, family: Family, at: Prices, day_ahead_eur_kwh: Floats) -> Floats:
        """The part of the energy price that is owed to the grid limit: without it, buying all would still pay best."""
        p = self._problem
        cost = np.pad(steps_eur_kwh(p, family, at.market), ((0, 0), (1, 0)))
        bought = sum_by_step(family.below, family.share, family.probability[:, None], p.steps).cumsum(axis=1)
        unbought = 1 - np.pad(bought, ((0, 0), (1, 0)))
        all_day_ahead = day_ahead_eur_kwh + at.clearing + at.headroom - family.probability @ at.market
        lead = cost - np.minimum(cost[:, -1], all_day_ahead)[:, None]
        price = np.where(unbought > 1e-9, lead / np.maximum(unbought, 1e-9), np.inf).min(axis=1)
        return np.clip(price, 0, at.energy.min(axis=0) + p.surplus_eur_kwh)

    def _crowding_eur(self, family: Family, energy: Floats, stores: Floats) -> Floats:
        """What the stores lose by making room on the grid, for each bend of each quarter that may fill it."""
        p, full = self._problem, self._may_fill_grid
        charging, discharging = (cost[:, :, full] for cost in flow_costs_eur_kwh(p, energy, *stores))
        most_in, most_out = p.max_charge[:, None, None], p.most_discharge()[:, :, full]
        # By duality it is the most that any price on the grid would cost them. The best is one at which a store turns.
        turn = (discharging * most_out - charging * most_in) / np.maximum(most_in + most_out, 1e-12)
        toll = np.maximum(np.concatenate([0 * turn[:1], -charging, discharging, turn]), 0)[:, None]
        flows_eur = np.minimum(np.minimum((charging + toll) * most_in, (discharging - toll) * most_out), 0).sum(axis=1)
        room_kwh = p.grid_kwh - self._bends_kwh[full]
        lost_eur = (flows_eur - flows_eur[0])[..., None] - toll[:, 0, ..., None] * room_kwh
        return np.tensordot(family.probability, lost_eur.max(axis=0), 1)

    def _best_kwh(self, segments: Floats, eur_kwh: Floats) -> Floats:
        """The sales that earn most on each of some rows of the table, at a cost of energy."""
        _, high, slope, intercept, max_load = segments
        unit = self._problem.kwh_per_unit[:, None, None]
        cost = eur_kwh * unit
        load = np.where(slope < 0, np.maximum((slope * cost + intercept) / 2, slope * high + intercept), np.inf)
        most_kwh = np.minimum(max_load * unit, self._problem.servable_kwh[:, :, None])
        return np.clip(load * unit, 0, most_kwh) * (high > cost)

    def _earned_eur(self, segments: Floats, eur_kwh: Floats, kwh: Floats) -> Floats:
        low, high, slope, intercept, _ = segments
        load, falls = kwh / self._problem.kwh_per_unit[:, None, None], slope < 0
        tariff = np.where(falls, np.clip((load - intercept) / np.where(falls, slope, -1), low, high), high)
        return load * tariff - kwh * eur_kwh

    def _sales(self, segments: Floats, eur_kwh: Floats) -> tuple[Floats, Floats]:
        """The best margins, and the kWh that earn them."""
        kwh = self._best_kwh(segments, eur_kwh)
        return self._earned_eur(segments, eur_kwh, kwh), kwh

    def _moving_eur(self, segments: Floats, eur_kwh: Floats, loads: Floats, moving_eur_kwh: float) -> Floats:
        """What each pair's margin loses if every kWh away from ``loads`` is charged for.

        The sales may stay put. Where a tariff only just covers the cost, the best ones jump between 0 and a great deal.
        """
        least, most = (self._best_kwh(segments, eur_kwh + sign * moving_eur_kwh) for sign in (1, -1))
        kwh = np.clip(loads[:, :, None], least, most)
        lost_eur = self._sales(segments, eur_kwh)[0] - self._earned_eur(segments, eur_kwh, kwh)
        return (lost_eur + moving_eur_kwh * np.abs(kwh - loads[:, :, None])).sum(axis=0)

    def _rough_margins_eur(self, load_price: Floats, toll: Floats, crowding_eur: Floats) -> Floats:
        """A bound on the margin of every pair at the given tolls, by quarter and pair."""
        (electricity_eur, hydrogen_eur), _ = self._sales(self._table, (load_price + toll)[:, :, None])
        margin_eur = (electricity_eur[:, :, None] + hydrogen_eur[:, None]).reshape(len(toll), -1)
        return margin_eur + (toll[:, None] * self._bends_kwh - crowding_eur).max(axis=1, keepdims=True)

    def _margins_eur(
        self, segments: Floats, load_price: Floats, first_toll: Floats, crowding_eur: Floats
    ) -> tuple[Floats, Floats]:
        """A bound on each pair's margin, and its cost of energy. Any toll on the load gives one, so seek the best."""
        dearest = (segments[1] / self._problem.kwh_per_unit[:, None, None] - load_price[:, :, None]).max(axis=0)
        low, high = 0 * dearest, self._may_fill_grid[:, None] * np.maximum(dearest, first_toll[:, None])
        toll, best_eur = low + first_toll[:, None], low + np.inf
        for _ in range(_BISECTIONS):
            margin_eur, sold_kwh = self._sales(segments, load_price[:, :, None] + toll)
            takings_eur = toll[:, :, None] * self._bends_kwh[:, None] - crowding_eur[:, None]
            best_eur = np.minimum(best_eur, margin_eur.sum(axis=0) + takings_eur.max(axis=2))
            too_much = sold_kwh.sum(axis=0) > np.take_along_axis(self._bends_kwh, takings_eur.argmax(axis=2), axis=1)
            low, high = np.where(too_much, toll, low), np.where(too_much, high, toll)
            toll = (low + high) / 2
        return best_eur, load_price[:, :, None] + toll
