"""The subproblems by a first-order method. However early it stops, its cuts are valid and its guess can be repaired."""

from concurrent.futures import Executor
from copy import copy, deepcopy
from itertools import pairwise

import numpy as np
from joblib import cpu_count

from chargco_lib.arrays import Floats
from chargco_lib.case.segments import Segment
from chargco_lib.solvers.clock import Clock, OutOfTime
from chargco_lib.solvers.first_order import kernel, kernel_inputs
from chargco_lib.solvers.first_order.lagrangian import lagrangian_cut
from chargco_lib.solvers.first_order.level_prices import best_level_prices
from chargco_lib.solvers.first_order.quarters import Prices
from chargco_lib.solvers.messages import Cut, Evaluation, Point
from chargco_lib.solvers.problem import Problem
from chargco_lib.solvers.recovery.recover import Guess

# A pass is a few runs between restarts, each a little longer than the last.
_RUNS, _FIRST_STEPS, _GROWTH, _MOST_STEPS = 4, 70, 1.2, 500
# A drifting first stage has far to go at first. Later, short strides leave less to repair.
_FIRST_STRIDE, _SHORTENING, _LEAST_STRIDE, _ROUNDING_STRIDE, _LAST_STRIDE = 2.2, 0.87, 0.55, 0.4, 0.1
# For a tight gap. These runs' lengths are shares of a pass's last run.
_TRIAL_RUNS, _TRIAL_STRIDE = (0.2, 0.4, 0.6), 3.0
_MODE_ROUNDS, _POLISHING_RUNS = 4, ((1.6, 0.2), (1.0, 0.03))
_CELLS_PER_THREAD = 15_000
_NEGLIGIBLE_CYCLING, _NEGLIGIBLE_REVENUE = 1e-4, 1e-5


class FirstOrderSubproblems:
    """Keeps its iterate between calls, and works a little longer on each.

    With ``drift`` the first stage moves too: of later points, only the choice of demand segments is used.
    """

    def __init__(self, problem: Problem, clock: Clock, pool: Executor, drift: bool) -> None:
        self._problem, self._clock, self._pool, self._drift = problem, clock, pool, drift
        self._tree = tree = kernel_inputs.describe_tree(problem)
        count, quarters, periods = len(problem.families), problem.quarters, problem.case.scenarios.periods
        self._now = kernel.State(
            cells=np.zeros((kernel.MARKET_PRICE + problem.has_imbalance, len(tree.below)), np.float32),
            totals=np.zeros((count, quarters, problem.steps)),
            market=np.zeros((count, 4, quarters)),
            loads=np.zeros((2, quarters)),
            curves=np.zeros((periods, problem.steps)),
            modes=np.zeros((2, len(tree.below)), np.int8),
        )
        self._anchor = deepcopy(self._now)
        self._out = kernel.Messages(
            self._now.loads.copy(), self._now.curves.copy(), np.zeros((count, 2, quarters)), tree.step_cost.copy()
        )
        threads = max(min(cpu_count(), len(tree.below) // _CELLS_PER_THREAD), 1)
        edges = np.searchsorted(tree.first_leaf, np.linspace(0, tree.first_leaf[-1], threads + 1)).tolist()
        widest = np.diff(tree.first_leaf).max() * (quarters + 1)
        self._shares = [
            (first, last, np.zeros((kernel.WORK_ROWS, widest), np.float32)) for first, last in pairwise(edges)
        ]
        self._segments: tuple[Segment, ...] | None = None
        self._hull = kernel_inputs.revenue_hull(problem, [s for offer in problem.case.offers.values() for s in offer])
        self._station = kernel_inputs.describe_station(problem, problem.surplus_eur_kwh, drift)
        self._steps, self._stride = 0, _FIRST_STRIDE
        self._emphasis: Floats = np.ones(problem.case.scenarios.leaves)

    def _cells(self, d: int, state: kernel.State | None = None) -> Floats:
        """A view of one family's cells as (row, scenario, quarter)."""
        leaves, length = self._problem.families[d].leaves, self._problem.quarters + 1
        block = (state or self._now).cells[:, leaves.start * length : leaves.stop * length]
        return block.reshape(len(block), length, -1)[:, :-1].transpose(0, 2, 1)

    def _start(self, point: Point) -> None:
        """Idle stores, flat curves, and energy valued at the cheaper auction's mean price."""
        problem = self._problem
        market_price = np.minimum(problem.day_ahead_eur_kwh, problem.mean_intraday_eur_kwh)
        price = market_price + problem.rates.fee
        self._out.load_price[:] = price[:, None]
        for d, family in enumerate(problem.families):
            kwh = point.loads.sum(axis=0) + family.probability @ (family.load_kwh - family.solar_kwh)
            self._now.totals[d] = np.clip(kwh, -problem.export_kwh, problem.grid_kwh)[:, None]
            cells = self._cells(d)
            cells[kernel.MARKET_PRICE :] = market_price[d]
            cells[kernel.ENERGY_PRICE] = price[d]
            cells[kernel.LEVEL_PRICE :: kernel.PER_STORE] = price[d].mean()
            cells[kernel.LEVEL :: kernel.PER_STORE] = problem.initial[:, None, None]

    def _run(self, steps: int, stride: float) -> None:
        """Restart from the iterate. The last step is a plain one, which lands inside every box."""
        station, families = self._station, range(len(self._problem.families))
        if self._drift:
            emphasis = kernel_inputs.describe_emphasis(self._problem, self._emphasis)
            station = kernel_inputs.with_stride(station, stride)._replace(emphasis=emphasis)
        for anchor, now in zip(self._anchor, self._now, strict=True):
            anchor[:] = now
        shared = self._now, self._anchor, self._tree, station, self._out
        (first, last, work), *others = self._shares
        for step in range(1, steps + 1):
            mix = (step / (step + 1), 0.0, 1 / (step + 1)) if step < steps else (0.5, 0.5, 0.0)
            if self._drift:
                kernel.first_stage_step(*shared, self._hull, mix)
            running = [self._pool.submit(kernel.second_stage_step, a, b, *shared, w, mix) for a, b, w in others]
            kernel.second_stage_step(first, last, *shared, work, mix)
            for future in running:
                future.result()
            if self._clock.stop:
                raise OutOfTime
        if self._drift:
            moves = [
                np.square(self._cells(d) - self._cells(d, self._anchor), dtype=float).sum(axis=2) for d in families
            ]
            self._emphasis = kernel_inputs.adapted_emphasis(self._emphasis, np.hstack(moves), station)

    def hold(self, volumes_kwh: Floats) -> None:
        """Keep the first point's loads, and buy these day-ahead volumes. Only a free delivery still drifts."""
        self._now.curves[:] = volumes_kwh[:, None]
        delivery_size = self._station.delivery_size * (self._tree.group > 1)
        self._station = self._station._replace(load_size=np.zeros(2), curve_size=0.0, delivery_size=delivery_size)

    def advance(self, point: Point, surplus_eur_kwh: float) -> None:
        """Make one more pass."""
        problem, now = self._problem, self._now
        if self._steps == 0:
            self._start(point)
        if self._steps == 0 or not self._drift:
            now.loads[:] = self._out.loads[:] = point.loads
            now.market[:, kernel.DELIVERY] = point.day_ahead_kwh
        if self._drift and point.segments and point.segments != self._segments:
            self._segments, self._hull = point.segments, kernel_inputs.revenue_hull(problem, point.segments)
        self._station = self._station._replace(surplus_eur_kwh=float(min(surplus_eur_kwh, 1e30)))
        for _ in range(_RUNS):
            self._steps = int(min(max(_GROWTH * self._steps, _FIRST_STEPS), _MOST_STEPS))
            self._run(self._steps, self._stride)
            self._stride = max(_SHORTENING * self._stride, _LEAST_STRIDE)

    def evaluate(self, point: Point, surplus_eur_kwh: float) -> Evaluation:
        self.advance(point, surplus_eur_kwh)
        return Evaluation(self.cuts(), self.rounded_guess() if self._is_cycling() else self.guess())

    def prices(self) -> list[Prices]:
        """Each family's multipliers, moved to where they give a valid bound."""
        problem, prices, group = self._problem, [], self._tree.group
        for d, market in enumerate(self._now.market):
            cells = self._cells(d).astype(float, order="C")
            energy = np.maximum(cells[kernel.ENERGY_PRICE], -self._station.surplus_eur_kwh)
            stores = kernel.store_rows(cells)[kernel.LEVEL_PRICE :].copy()
            stores[-1] = np.maximum(stores[-1], 0)
            if self._drift:
                stores[0] = best_level_prices(problem, energy, stores[1], stores[2], problem.families[d].load_kwh)
            clearing, headroom = market[kernel.CLEARING_PRICE, ::group].repeat(group), market[kernel.HEADROOM_PRICE]
            market_price = cells[kernel.MARKET_PRICE] if problem.has_imbalance else energy - problem.rates.fee
            prices.append(Prices(energy, stores, clearing, np.maximum(headroom, 0), market_price))
        return prices

    def cuts(self) -> list[Cut]:
        families = zip(self._problem.families, self.prices(), strict=True)
        one_mode = self._station.one_mode
        return [
            lagrangian_cut(self._problem, f, at.energy, *at.stores, one_mode=one_mode, market_price=at.market)
            for f, at in families
        ]

    def guess(self) -> Guess:
        now, families = self._now, range(len(self._problem.families))
        levels = np.concatenate(
            [self._cells(d)[kernel.LEVEL :: kernel.PER_STORE] for d in families], axis=1, dtype=float
        )
        return Guess(now.loads.copy(), now.market[:, kernel.DELIVERY].copy(), now.totals.copy(), levels)

    def rounded_guess(self, segments: tuple[Segment, ...] | None = None) -> Guess:
        """Hold a copy of the iterate to the segments, then to one mode for each store, and let it settle."""
        rounded = self._copy()
        if segments and self._is_between_segments():
            rounded._hull = kernel_inputs.revenue_hull(self._problem, segments)
            rounded._run(self._steps, self._stride)
        if rounded._is_cycling():
            rounded._fix_modes()
        for stride in (_ROUNDING_STRIDE * self._stride**0.5, _LAST_STRIDE):
            rounded._run(self._steps, stride)
        return rounded.guess()

    def held_to(self, segments: tuple[Segment, ...]) -> "FirstOrderSubproblems":
        """A copy that has settled on the segments. Its loads jump, so its stores have far to go again."""
        held = self._copy()
        held._hull = kernel_inputs.revenue_hull(self._problem, segments)
        for share in _TRIAL_RUNS:
            held._run(int(share * self._steps), _TRIAL_STRIDE)
        return held

    def polished_guess(self) -> Guess:
        """``rounded_guess`` for a tight gap. Idle stores may change their modes a few times, and it settles longer."""
        polished = self._copy()
        if self._is_cycling():
            for _ in range(_MODE_ROUNDS):
                polished._fix_modes()
                polished._run(self._steps // 5, 1.0)
            polished._fix_modes()
        for share, stride in _POLISHING_RUNS:
            polished._run(int(share * self._steps), stride)
        return polished.guess()

    def _copy(self) -> "FirstOrderSubproblems":
        other = copy(self)
        other._now, other._out = deepcopy((self._now, self._out))
        return other

    def _is_between_segments(self) -> bool:
        """Whether the loads count on revenue that only a mixture of segments would bring."""
        (kwh, slopes), loads = self._hull, self._now.loads
        hoped_eur = (np.clip(loads[:, :, None] - kwh[:, :, :-1], 0, np.diff(kwh)) * slopes[:, :, :-1]).sum()
        return bool(hoped_eur - self._problem.revenue_eur(loads) > _NEGLIGIBLE_REVENUE * hoped_eur)

    def _is_cycling(self) -> bool:
        """Where waste has a cost, the relaxation wastes energy by charging and discharging at once."""
        charge, discharge = kernel.store_rows(self._now.cells)[: kernel.LEVEL]
        overlap_kwh = np.minimum(charge, discharge).sum()
        return bool(self._station.surplus_eur_kwh > 0 and overlap_kwh > _NEGLIGIBLE_CYCLING * charge.sum())

    def _fix_modes(self) -> None:
        """Each store keeps the direction of its net flow. An idle one takes the mode that its prices favour."""
        cells, efficiency = self._now.cells, self._problem.efficiency[:, None]
        charge, discharge, _, level_price, supply_price, _ = kernel.store_rows(cells)
        lean = level_price * (efficiency + 1 / efficiency) / 2 - cells[kernel.ENERGY_PRICE] - supply_price
        lean[0] += self._problem.rates.wear / 2
        self._now.modes[:] = np.where(charge - discharge + self._station.flow_size[:, None] * lean > 0, 1, -1)
