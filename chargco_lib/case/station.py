"""The station's devices and its market rules. The defaults of the devices are the paper's Table II."""

import math
from dataclasses import asdict, dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, Literal

from chargco_lib.errors import InputError

MAX_PRICE_STEPS = 256
MAX_PRICE_EUR_MWH = 1e6
MAX_QUANTITY = 1e9
DEFAULT_MARGIN_EUR_MWH = 25.0
# What a real site adds to the paper's station, with the values that leave it out.
SITE_DEFAULTS: dict[str, tuple[float | None, ...]] = {
    "fee_eur_mwh": (0,),
    "export_limit_kw": (None,),
    "imbalance_margin_eur_mwh": (None, math.inf),  # an infinite margin is the paper's rule
    "wear_eur_mwh": (0,),
    "final_kwh": (None,),
    "final_kg": (None,),
}


def require_number(key: str, value: Any, low: float = 0.0, high: float = MAX_QUANTITY) -> None:
    """Refuse anything but a number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} must be a number, not {value!r}")
    if not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{key} must be from {low:g} to {high:g}, not {value}")


def require_seed(seed: Any) -> None:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32:
        raise InputError(f"the seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")


def stated(record: Any) -> dict[str, Any]:
    """A record's settings, without the keys of a site that it does not use."""
    return {key: value for key, value in asdict(record).items() if value not in SITE_DEFAULTS.get(key, ())}


def _check_device(section: str, device: Any, *ordered_keys: str) -> None:
    for key, value in stated(device).items():
        require_number(f"{section}.{key}", value)
    require_number(f"{section}.efficiency", device.efficiency, 0.01, 1.0)
    for lower, upper in reversed(list(pairwise(ordered_keys))):
        if getattr(device, lower) > getattr(device, upper):
            raise InputError(
                f"{section}.{lower} ({getattr(device, lower):g}) is above "
                f"{section}.{upper} ({getattr(device, upper):g})"
            )


@dataclass(frozen=True, kw_only=True)
class Battery:
    """The battery of (3). A capacity of 0 means that there is none."""

    efficiency: float = 0.85
    capacity_kwh: float = 60.0
    charge_kw: float = 15.0
    discharge_kw: float = 15.0
    initial_kwh: float = 0.0
    min_level_kwh: float = 0.0
    wear_eur_mwh: float = 0.0
    final_kwh: float | None = None

    def __post_init__(self) -> None:
        _check_device("battery", self, "min_level_kwh", "initial_kwh", "capacity_kwh")
        require_number("battery.wear_eur_mwh", self.wear_eur_mwh, 0, MAX_PRICE_EUR_MWH)
        if self.final_kwh is not None:
            _check_device("battery", self, "min_level_kwh", "final_kwh", "capacity_kwh")


@dataclass(frozen=True, kw_only=True)
class Tank:
    """The hydrogen tank of (5). A capacity of 0 means that there is none."""

    efficiency: float = 0.9
    capacity_kg: float = 20.0
    charge_kg_per_h: float = 5.0
    discharge_kg_per_h: float = 5.0
    initial_kg: float = 0.0
    min_level_kg: float = 0.0
    final_kg: float | None = None

    def __post_init__(self) -> None:
        _check_device("tank", self, "min_level_kg", "initial_kg", "capacity_kg")
        if self.final_kg is not None:
            _check_device("tank", self, "min_level_kg", "final_kg", "capacity_kg")


@dataclass(frozen=True, kw_only=True)
class Electrolyser:
    """The electrolyser of (4). The paper omits the heating value; 39.4 kWh/kg balances its Table III."""

    efficiency: float = 0.8
    max_kw: float = 1000.0
    min_kw: float = 0.0
    heating_value_kwh_per_kg: float = 39.4

    def __post_init__(self) -> None:
        _check_device("electrolyser", self, "min_kw", "max_kw")
        require_number("electrolyser.heating_value_kwh_per_kg", self.heating_value_kwh_per_kg, 1e-3, 1e3)

    @property
    def kwh_per_kg(self) -> float:
        """The electricity that makes one kilogram of hydrogen."""
        return self.heating_value_kwh_per_kg / self.efficiency


@dataclass(frozen=True, kw_only=True)
class Load:
    """Drivers who come whatever the price. What they ask for is the scenario tree's ``load_kwh``.

    ``unserved_eur_kwh`` is the cost of a kWh turned away, on top of the lost sale.
    """

    tariff_eur_kwh: float
    unserved_eur_kwh: float = 0.0

    def __post_init__(self) -> None:
        for key, value in asdict(self).items():
            require_number(f"load.{key}", value, 0, MAX_PRICE_EUR_MWH / 1000)


@dataclass(frozen=True, kw_only=True)
class Market:
    """The ``[market]`` table of a case. ``None`` asks for the default that follows from the case's data."""

    limits: Literal["per_hour", "per_interval"] = "per_hour"
    day_ahead_delivery: Literal["flat", "free"] = "flat"
    surplus_eur_mwh: float = math.inf
    price_steps_eur_mwh: tuple[float, ...] | None = None
    grid_limit_kw: float | None = None
    fee_eur_mwh: float = 0.0
    export_limit_kw: float | None = None
    imbalance_margin_eur_mwh: float | None = None

    def __post_init__(self) -> None:
        for key, choices in (("limits", ("per_hour", "per_interval")), ("day_ahead_delivery", ("flat", "free"))):
            if getattr(self, key) not in choices:
                raise InputError(f'market.{key} must be "{choices[0]}" or "{choices[1]}", not {getattr(self, key)!r}')
        if self.surplus_eur_mwh != math.inf:
            require_number("market.surplus_eur_mwh (inf forbids surplus)", self.surplus_eur_mwh, 0, MAX_PRICE_EUR_MWH)
        if self.imbalance_margin_eur_mwh not in (None, math.inf):
            require_number("market.imbalance_margin_eur_mwh", self.imbalance_margin_eur_mwh, 0, MAX_PRICE_EUR_MWH)
        require_number("market.fee_eur_mwh", self.fee_eur_mwh, 0, MAX_PRICE_EUR_MWH)
        for key in ("grid_limit_kw", "export_limit_kw"):
            if getattr(self, key) is not None:
                require_number(f"market.{key}", getattr(self, key))
        if self.price_steps_eur_mwh is not None:
            object.__setattr__(self, "price_steps_eur_mwh", _checked_steps(self.price_steps_eur_mwh))


def _checked_steps(steps: Any) -> tuple[float, ...]:
    key = "market.price_steps_eur_mwh"
    if isinstance(steps, str | dict) or not hasattr(steps, "__len__"):
        raise InputError(f"{key} must be a list of prices, not {steps!r}")
    if not 2 <= len(steps) <= MAX_PRICE_STEPS:
        raise InputError(f"{key} needs from 2 to {MAX_PRICE_STEPS} steps, not {len(steps)}")
    for step in steps:
        require_number(f"each of {key}", step, -MAX_PRICE_EUR_MWH, MAX_PRICE_EUR_MWH)
    for before, after in pairwise(steps):
        if after <= before:
            raise InputError(f"{key} must rise, but {after:g} follows {before:g}")
    return tuple(float(step) for step in steps)
