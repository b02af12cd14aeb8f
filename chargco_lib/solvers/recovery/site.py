"""What passes the meter once the stores' flows and the purchases are fixed, and what that costs."""

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.solvers.problem import Family, Problem


def flow_room(problem: Problem, family: Family, load_kwh: Floats, drivers_first: bool) -> Floats:
    """The ``room`` of ``forward_pass``. With ``drivers_first`` the stores try to serve all, and to dump nothing."""
    if not problem.has_imbalance:
        return np.zeros((3, 0, 0))
    most = problem.grid_kwh + family.solar_kwh - load_kwh
    may_dump = np.isfinite(problem.surplus_eur_kwh) and not drivers_first
    least = -(np.inf if may_dump else problem.export_kwh) - load_kwh - family.load_kwh
    return np.array([least, most - family.load_kwh * drivers_first, most])


def meter(problem: Problem, family: Family, loads: Floats, flows: Floats, bought_kwh: Floats) -> tuple[float, Floats]:
    """The family's least cost if all is bought intraday; and the kWh then unserved, taken from the sun, and dumped."""
    rates, discharge = problem.rates, np.maximum(-flows[0], 0)
    draw_kwh, missed_eur = bought_kwh, np.zeros(bought_kwh.shape)
    need_kwh = loads.sum(axis=0) + family.load_kwh + flows.sum(axis=0)
    # Unless it may sell, what the battery discharges must reach a vehicle.
    refusable_kwh = np.clip(loads[0] + family.load_kwh + problem.beyond_load[0] - discharge, 0, family.load_kwh)

    def wanted(eur_kwh: Floats) -> Floats:
        kwh = need_kwh - family.solar_kwh * (eur_kwh > 0) - refusable_kwh * (eur_kwh > rates.unserved)
        return np.where(eur_kwh < -rates.dumped, np.inf, kwh)

    if problem.has_imbalance:
        # The draw follows the purchase, unless the site would rather have more even as a shortfall, or less as a spill.
        short, spilt = family.shortfall_eur_kwh, family.spill_eur_kwh
        inward, outward = (np.clip(bought_kwh, wanted(short + fee), wanted(spilt + fee)) for fee in (rates.fee, 0))
        draw_kwh = np.clip(np.maximum(inward, np.minimum(outward, 0)), -problem.export_kwh, problem.grid_kwh)
        missed_eur = np.where(draw_kwh > bought_kwh, short, spilt) * (draw_kwh - bought_kwh)
    solar = np.clip(need_kwh - draw_kwh, 0, family.solar_kwh)
    unserved = np.clip(need_kwh - draw_kwh - solar, 0, refusable_kwh)
    dumped = np.maximum(draw_kwh - need_kwh, 0) * np.isfinite(rates.dumped)
    cost_eur = family.eur_kwh * bought_kwh + missed_eur + np.nan_to_num(rates.dumped, posinf=0) * dumped
    cost_eur += rates.fee * np.maximum(draw_kwh, 0) + rates.wear * discharge
    cost_eur += rates.unserved * unserved - rates.tariff * family.load_kwh
    return float(family.probability @ cost_eur.sum(axis=1)), np.array([unserved, solar, dumped])
