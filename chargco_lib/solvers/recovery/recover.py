"""From a solver's guess, however rough, to decisions that obey the true model, with their true profit."""

from dataclasses import dataclass

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import SolverError
from chargco_lib.plan.plan import Decisions
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import Problem
from chargco_lib.solvers.problem.blocks import add_day_ahead
from chargco_lib.solvers.recovery.repair import forward_pass
from chargco_lib.solvers.recovery.serving import corridor, nearest_servable
from chargco_lib.solvers.recovery.site import flow_room, meter

# How far a family's scenarios are pulled towards their mean. At 1 they share one schedule, which cannot fail.
_BLENDS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)


@dataclass(frozen=True, eq=False)
class Guess:
    """Loads, deliveries, total curves and store levels in kWh. They need not quite fit together."""

    loads: Floats  # side, quarter
    day_ahead_kwh: Floats  # day-ahead scenario, quarter
    total_curves: Floats  # day-ahead scenario, quarter, step
    levels: Floats  # side, leaf, quarter


@dataclass(frozen=True, eq=False)
class Candidate:
    """Feasible decisions and their expected profit."""

    decisions: Decisions
    profit_eur: float


class Recovery:
    """Repairs the loads, then each family's curves and stores, then fits the best day-ahead curves beneath them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._program = Program()
        self._saving_eur_kwh = problem.mean_intraday_eur_kwh - problem.day_ahead_eur_kwh
        self._curves, self._delivery = add_day_ahead(self._program, problem, self._saving_eur_kwh)

    def recover(self, guess: Guess) -> Candidate:
        problem = self._problem
        served = nearest_servable(problem, guess.loads)
        if served is None:
            raise SolverError("no servable loads were found for a feasible case")
        loads, reference_flows = served
        totals, flows, cost_eur = np.empty(guess.total_curves.shape), np.empty(guess.levels.shape), 0.0
        shed = np.empty((3, *flows.shape[1:]))
        for d, family in enumerate(problem.families):
            if d == 0 or problem.has_imbalance:
                corridors = corridor(problem, family, loads, None), corridor(problem, family, loads, reference_flows)
            repair = self._repair_family(guess, d, loads, corridors)
            family_cost_eur, totals[d], flows[:, family.leaves], shed[:, family.leaves] = repair
            cost_eur += problem.probability[d] * family_cost_eur

        # Whatever a total curve buys at its highest price can come from either auction, with no effect on the devices.
        ceiling = np.maximum(np.minimum(totals[:, :, -1], loads[0] + problem.headroom_kwh), 0)
        if not problem.case.sells:  # a seller can undo any delivery
            self._program.set_bounds(self._delivery, 0, ceiling)
        if not self._program.solve():
            raise SolverError("no day-ahead curves fit beneath the repaired purchases")
        values, unit = self._program.values(), problem.kwh_per_unit[:, None, None]
        decisions = Decisions(
            loads=loads / unit[:, 0],
            day_ahead_curves_kwh=values[self._curves],
            day_ahead_kwh=values[self._delivery],
            intraday_curves_kwh=totals - values[self._delivery][:, :, None],
            charge=np.maximum(flows, 0) / unit,
            discharge=np.maximum(-flows, 0) / unit,
            site_kwh=shed,
        )
        return Candidate(decisions, problem.revenue_eur(loads) - cost_eur + self._program.objective)

    def _repair_family(
        self, guess: Guess, d: int, loads: Floats, corridors: tuple[Floats, Floats]
    ) -> tuple[float, Floats, Floats, Floats]:
        """The cheapest of a few repairs: its cost if all were bought intraday, its total curves, and its flows."""
        problem, family = self._problem, self._problem.families[d]
        allow_surplus, load = bool(np.isfinite(problem.surplus_eur_kwh)), loads.sum(axis=0)
        quarter = np.arange(problem.quarters)

        def bought(curves: Floats) -> Floats:
            return (1 - family.share) * curves[quarter, family.below] + family.share * curves[quarter, family.below + 1]

        curves = np.minimum.accumulate(np.clip(guess.total_curves[d], -problem.export_kwh, problem.grid_kwh), axis=1)
        levels = guess.levels[:, family.leaves]
        mean_curves = np.minimum(family.probability @ bought(curves), problem.grid_kwh)[:, None]
        mean_levels = (family.probability @ levels)[:, None]
        has_choice = allow_surplus or problem.has_imbalance
        attempts = [(0.0, corridors[0], True)] + [(0.0, corridors[0], False)] * has_choice
        attempts += [(blend, corridors[1], True) for blend in _BLENDS]
        repairs: list[tuple[float, float, Floats, Floats, Floats]] = []
        for number, (blend, limits, store_spare) in enumerate(attempts):
            if repairs and number >= (2 if has_choice else 5):
                break
            tried, flows = (1 - blend) * curves + blend * mean_curves, np.empty(levels.shape)
            wanted = np.ascontiguousarray((1 - blend) * levels + blend * mean_levels)
            stores = problem.efficiency, problem.initial
            room = flow_room(problem, family, load, drivers_first=not store_spare)
            rules = problem.grid_kwh, room, allow_surplus, store_spare or problem.has_imbalance
            if forward_pass(tried, wanted, family.below, family.share, load, limits, *stores, *rules, flows):
                cost_eur, shed = meter(problem, family, loads, flows, bought(tried))
                displaced = np.maximum(guess.day_ahead_kwh[d] - tried[:, -1], 0) * (not problem.case.sells)
                forgone_eur = displaced @ np.maximum(self._saving_eur_kwh[d], 0)
                repairs.append((cost_eur + forgone_eur, cost_eur, tried, flows, shed))
        if not repairs:
            raise SolverError(f"no feasible schedule was found for day-ahead scenario {d + 1}")
        return min(repairs, key=lambda repair: repair[0])[1:]
