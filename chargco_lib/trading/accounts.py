"""A day's accounts, from what was bought and what then flowed."""

from dataclasses import dataclass, replace

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, per_quarter, rates
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH, MAX_PRICE_EUR_MWH, require_number
from chargco_lib.plan.plan import best_tariffs

Prices = tuple[Floats, Floats]  # day-ahead and intraday, in EUR/MWh
Flows = dict[str, Floats]  # kWh by quarter-hour


@dataclass(frozen=True, eq=False)
class Purchases:
    """The loads sold on tariffs (a row of kWh and a row of kg), and what the auctions deliver in each quarter-hour."""

    loads: Floats
    day_ahead_kwh: Floats
    intraday_kwh: Floats

    @property
    def kwh(self) -> Floats:
        return self.day_ahead_kwh + self.intraday_kwh


@dataclass(frozen=True)
class Settlement:
    """One day's accounts. The imbalance cost is net of what surplus fetches, and includes the cost of dumping."""

    revenue_eur: float
    day_ahead_cost_eur: float
    intraday_cost_eur: float
    imbalance_cost_eur: float
    day_ahead_kwh: float
    intraday_kwh: float
    shortfall_kwh: float
    surplus_kwh: float
    dumped_kwh: float

    @property
    def profit_eur(self) -> float:
        return self.revenue_eur - self.day_ahead_cost_eur - self.intraday_cost_eur - self.imbalance_cost_eur


@dataclass(frozen=True)
class SiteSettlement(Settlement):
    """The accounts of a case that uses any key of a site."""

    fee_cost_eur: float
    wear_cost_eur: float
    unserved_cost_eur: float
    closing_value_eur: float
    closing_kwh: float
    unserved_kwh: float
    peak_kw: float

    @property
    def profit_eur(self) -> float:
        return (
            super().profit_eur
            - self.fee_cost_eur
            - self.wear_cost_eur
            - self.unserved_cost_eur
            + self.closing_value_eur
        )


def with_margin(case: Case, margin_eur_mwh: float | None) -> tuple[Case, float]:
    """The margin that is given, or else the case's own, or else the default. A case that has one then plans on it."""
    is_own = np.isfinite(case.margin_eur_mwh)
    if margin_eur_mwh is None:
        return case, case.margin_eur_mwh if is_own else DEFAULT_MARGIN_EUR_MWH
    require_number("the imbalance margin", margin_eur_mwh, 0.01, MAX_PRICE_EUR_MWH)
    if is_own and margin_eur_mwh != case.margin_eur_mwh:
        case = replace(case, market=replace(case.market, imbalance_margin_eur_mwh=margin_eur_mwh))
    return case, margin_eur_mwh


def closing_rates(case: Case, prices: Prices, margin_eur_mwh: float) -> tuple[float, float]:
    """In EUR/kWh: what energy in the battery is worth at midnight, and what a kWh below the final level costs on top.

    Together they buy that kWh in the day's dearest quarter-hour, so it never pays to end low by choice.
    """
    fee = rates(case).fee
    worth = max(prices[0].mean() / 1000 + fee, 0)
    dearest = (imbalance_prices(*prices, margin_eur_mwh)[0].max() / 1000 + fee) / case.battery.efficiency
    return worth, max(dearest - worth, 0)


def closing_value_eur(case: Case, level_kwh: Floats, closing: tuple[float, float]) -> Floats:
    battery = case.limits.battery
    return closing[0] * (level_kwh - battery.initial) - closing[1] * np.maximum(battery.final - level_kwh, 0)


def shedding_eur_kwh(case: Case) -> float:
    """What it costs to fail a load that was sold on a tariff: as much as any kWh could have earned."""
    kwh_per_unit = dict(zip(PRODUCTS, (1, case.electrolyser.kwh_per_kg), strict=True))
    return max([rates(case).unserved, *(s.price_max / kwh_per_unit[s.product] for s in case.demand)])


def account(
    case: Case,
    bought: Purchases,
    prices: Prices,
    margin_eur_mwh: float,
    flows: Flows,
    closing: tuple[float, float] | None = None,
    revenue_eur: float | None = None,
) -> Settlement:
    """``revenue_eur`` is that of the loads sold on tariffs. By default they sell at the best ones."""
    rate, draw_kwh, total = rates(case), flows["draw_kwh"], {name: float(kwh.sum()) for name, kwh in flows.items()}
    if revenue_eur is None:
        revenue_eur = float((bought.loads * best_tariffs(case, bought.loads)).sum())
    shortfall_kwh, surplus_kwh = np.maximum([draw_kwh - bought.kwh, bought.kwh - draw_kwh], 0)
    short, spilt = imbalance_prices(*prices, margin_eur_mwh)
    dumping_eur = total["dumped_kwh"] * rate.dumped if np.isfinite(rate.dumped) else 0.0
    accounts = Settlement(
        revenue_eur=revenue_eur + rate.tariff * (total["load_kwh"] - total["throttled_kwh"]),
        day_ahead_cost_eur=float(bought.day_ahead_kwh @ per_quarter(prices[0], len(draw_kwh))) / 1000,
        intraday_cost_eur=float(bought.intraday_kwh @ prices[1]) / 1000,
        imbalance_cost_eur=float(shortfall_kwh @ short - surplus_kwh @ spilt) / 1000 + dumping_eur,
        day_ahead_kwh=float(bought.day_ahead_kwh.sum()),
        intraday_kwh=float(bought.intraday_kwh.sum()),
        shortfall_kwh=float(shortfall_kwh.sum()),
        surplus_kwh=float(surplus_kwh.sum()),
        dumped_kwh=total["dumped_kwh"],
    )
    if not case.site_keys:
        return accounts
    shed_kwh, closing_kwh = total.get("shed_kwh", 0.0), flows["level_kwh"][-1]
    return SiteSettlement(
        **vars(accounts),
        fee_cost_eur=rate.fee * float(draw_kwh.clip(0).sum()),
        wear_cost_eur=rate.wear * total["discharge_kwh"],
        unserved_cost_eur=(rate.unserved - rate.tariff) * total["throttled_kwh"] + shed_kwh * shedding_eur_kwh(case),
        closing_value_eur=float(closing_value_eur(case, closing_kwh, closing)) if closing else 0.0,
        closing_kwh=float(closing_kwh),
        unserved_kwh=total["throttled_kwh"] + shed_kwh,
        peak_kw=4 * max(float(draw_kwh.max()), 0.0),
    )
