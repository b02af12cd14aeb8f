"""What each kWh costs, beside its auction price. Planning and settlement both read this."""

from dataclasses import dataclass

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case


@dataclass(frozen=True)
class Rates:
    """In EUR/kWh."""

    fee: float  # on a positive draw through the connection
    wear: float  # on what the battery discharges
    dumped: float  # on what is wasted on site; infinite where that is forbidden
    tariff: float  # what the drivers of the load pay
    unserved: float  # on what they are refused: the lost sale, and its cost on top


def rates(case: Case) -> Rates:
    tariff, penalty = (case.load.tariff_eur_kwh, case.load.unserved_eur_kwh) if case.load else (0.0, 0.0)
    fee, wear, dumped = case.market.fee_eur_mwh, case.battery.wear_eur_mwh, case.market.surplus_eur_mwh
    return Rates(fee / 1000, wear / 1000, dumped / 1000, tariff, tariff + penalty)


def per_quarter(eur_mwh: Floats, quarters: int) -> Floats:
    return np.repeat(eur_mwh, quarters // eur_mwh.shape[-1], axis=-1)


def imbalance_prices(day_ahead: Floats, intraday: Floats, margin_eur_mwh: float) -> tuple[Floats, Floats]:
    """What a shortfall costs and what a spill fetches, in EUR/MWh: each is worse than both auctions."""
    day_ahead = per_quarter(day_ahead, intraday.shape[-1])
    return np.maximum(day_ahead, intraday) + margin_eur_mwh, np.minimum(day_ahead, intraday) - margin_eur_mwh
