"""A valid cut from any multipliers at all: every variable lies in a box, so the Lagrangian's minimum is a formula."""

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.curves import sum_by_step
from chargco_lib.solvers.messages import Cut
from chargco_lib.solvers.problem import Family, Problem


def _least(cost: Floats, low: Floats, high: Floats) -> Floats:
    """The least cost of a quantity between each store's two limits."""
    return np.minimum(cost * low[:, None, None], cost * high[:, None, None])


def steps_eur_kwh(problem: Problem, family: Family, energy_price: Floats) -> Floats:
    """What the curve "buy a kWh up to this price step" costs beyond the energy's worth, by quarter and step."""
    excess = family.probability[:, None] * (family.eur_kwh - energy_price)
    return np.cumsum(sum_by_step(family.below, family.share, excess, problem.steps), axis=1)


def flow_costs_eur_kwh(
    problem: Problem, energy_price: Floats, level_price: Floats, supply_price: Floats, discharge_price: Floats
) -> tuple[Floats, Floats]:
    """The reduced costs of charging and of discharging, by store, scenario and quarter."""
    price, efficiency = energy_price + supply_price, problem.efficiency[:, None, None]
    return price - efficiency * level_price, level_price / efficiency + discharge_price - price


def lagrangian_cut(
    problem: Problem,
    family: Family,
    energy_price: Floats,
    level_price: Floats,
    supply_price: Floats,
    discharge_price: Floats,
    *,
    one_mode: bool = False,
) -> Cut:
    """The cut for the multipliers of the power balance and of the stores' levels, supplies and discharge limits.

    It holds whenever no energy price is below minus the surplus cost, and no discharge price below 0.
    With ``one_mode`` it lets no store charge and discharge at once, as in the true model, and may exceed the LP's cost.
    """
    charging, discharging = flow_costs_eur_kwh(problem, energy_price, level_price, supply_price, discharge_price)
    charged = np.minimum(charging, 0) * problem.max_charge[:, None, None]
    discharged = np.minimum(discharging, 0) * problem.most_discharge[:, None]
    stores = (
        (np.minimum(charged, discharged) if one_mode else charged + discharged)
        + _least(-np.diff(level_price, append=0), problem.min_level, problem.capacity)
        + _least(-supply_price, problem.min_supply, problem.max_supply)
    )
    opening = problem.initial @ level_price[:, :, 0]

    # A falling curve is a mixture of steps "buy all up to this price", so the best step is the best curve.
    best_step = np.minimum(steps_eur_kwh(problem, family, energy_price).min(axis=1), 0)
    return Cut(
        constant=float(family.probability @ (stores.sum(axis=(0, 2)) - opening) + problem.grid_kwh * best_step.sum()),
        load_slope=family.probability @ (energy_price + supply_price - discharge_price),
        delivery_slope=-family.probability @ energy_price - best_step,
    )
