"""A valid cut from any multipliers at all: every variable lies in a box, so the Lagrangian's minimum is a formula."""

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.curves import sum_by_step
from chargco_lib.solvers.messages import Cut
from chargco_lib.solvers.problem import Family, Problem
from chargco_lib.solvers.problem.arrays import ELECTRICITY


def _least(cost: Floats, low: Floats, high: Floats) -> Floats:
    """The least cost of a quantity between each store's two limits."""
    return np.minimum(cost * low.reshape(2, 1, -1), cost * high[:, None, None])


def _site_eur(problem: Problem, family: Family, energy_price: Floats, market_price: Floats) -> Floats:
    """The least cost of the draw, the drivers and the sunshine, by scenario and quarter."""
    rates, toll = problem.rates, energy_price - market_price
    drawn = np.minimum(np.minimum((rates.fee - toll) * problem.grid_kwh, toll * problem.export_kwh), 0)
    drivers = (np.minimum(energy_price, rates.unserved) - rates.tariff) * family.load_kwh
    return drawn + drivers - np.maximum(energy_price, 0) * family.solar_kwh


def steps_eur_kwh(problem: Problem, family: Family, market_price: Floats) -> Floats:
    """What the curve "buy a kWh up to this price step" costs beyond the energy's worth, by quarter and step."""
    excess = family.probability[:, None] * (family.eur_kwh - market_price)
    return np.cumsum(sum_by_step(family.below, family.share, excess, problem.steps), axis=1)


def flow_costs_eur_kwh(
    problem: Problem, energy_price: Floats, level_price: Floats, supply_price: Floats, discharge_price: Floats
) -> tuple[Floats, Floats]:
    """The reduced costs of charging and of discharging, by store, scenario and quarter."""
    price, efficiency = energy_price + supply_price, problem.efficiency[:, None, None]
    wear = ELECTRICITY * problem.rates.wear
    return price - efficiency * level_price, level_price / efficiency + discharge_price - price + wear


def lagrangian_cut(
    problem: Problem,
    family: Family,
    energy_price: Floats,
    level_price: Floats,
    supply_price: Floats,
    discharge_price: Floats,
    *,
    one_mode: bool = False,
    market_price: Floats | None = None,
) -> Cut:
    """The cut for the multipliers of the power balance and of the stores' levels, supplies and discharge limits.

    It holds whenever no energy price is below minus the surplus cost, and no discharge price below 0.
    With ``one_mode`` it lets no store charge and discharge at once, as in the true model, and may exceed the LP's cost.
    With imbalance, energy has a ``market_price`` too. By default it is the site's price less the fee.
    """
    if market_price is None or not problem.has_imbalance:
        market_price = energy_price - problem.rates.fee
    market_price = np.clip(market_price, family.spill_eur_kwh, family.shortfall_eur_kwh)
    charging, discharging = flow_costs_eur_kwh(problem, energy_price, level_price, supply_price, discharge_price)
    charged = np.minimum(charging, 0) * problem.max_charge[:, None, None]
    discharged = np.minimum(discharging, 0) * problem.most_discharge(family.load_kwh)
    stores = (
        (np.minimum(charged, discharged) if one_mode else charged + discharged)
        + _least(-np.diff(level_price, append=0), problem.lowest_level, problem.capacity)
        + _least(-supply_price, problem.min_supply, problem.max_supply)
    )
    if problem.has_imbalance:
        stores[0] += (supply_price[0] - discharge_price[0]) * family.load_kwh - discharge_price[
            0
        ] * problem.beyond_load[0]
        stores[0] += _site_eur(problem, family, energy_price, market_price)
    opening = problem.initial @ level_price[:, :, 0]

    # A falling curve is a mixture of steps "buy all up to this price", so the best step is the best curve.
    steps = steps_eur_kwh(problem, family, market_price)
    best_step = np.minimum(steps.min(axis=1), 0)
    # The steps start from the delivery or, for a seller, from the export limit.
    sold = (steps[:, -1] - best_step) * problem.case.sells
    curves_eur = problem.grid_kwh * best_step.sum() - problem.export_kwh * sold.sum()
    return Cut(
        constant=float(family.probability @ (stores.sum(axis=(0, 2)) - opening) + curves_eur),
        load_slope=family.probability @ (energy_price + supply_price - discharge_price),
        delivery_slope=-family.probability @ market_price - best_step - sold,
    )
