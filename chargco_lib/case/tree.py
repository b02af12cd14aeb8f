"""The price scenarios: which days the two auctions may bring, and how likely each is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.station import MAX_PRICE_EUR_MWH, MAX_QUANTITY
from chargco_lib.errors import InputError

MAX_SCENARIOS = 100_000
MAX_QUARTERS = 672
PROBABILITY_TOLERANCE = 1e-6


class RowError(InputError):
    """A fault in one scenario or segment. ``row`` is its index, which a reader can turn into a line of its file."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def _frozen(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers, in rows of one length") from error
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, init=False)
class Scenarios:
    """One auction's scenarios: a row of prices each, with a name and a probability (equal by default).

    Intraday scenarios may name ``parents``. Each then follows that day-ahead scenario only, its probability is
    conditional on it, and its name need be unique only among its siblings.
    """

    eur_mwh: Floats
    probability: Floats
    names: tuple[str, ...]
    parents: tuple[str, ...] | None

    def __init__(
        self,
        eur_mwh: ArrayLike,
        probability: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        parents: Sequence[str] | None = None,
    ) -> None:
        prices = _frozen(eur_mwh, "prices")
        if prices.ndim != 2 or prices.size == 0:
            raise InputError("prices need a row per scenario and a column per period, and at least one of each")
        count = len(prices)
        names = tuple(f"s{row + 1}" for row in range(count)) if names is None else tuple(map(str, names))
        families = ("",) * count if parents is None else tuple(map(str, parents))
        if len(names) != count or len(families) != count:
            raise InputError(f"{count} scenarios need {count} names and, if any, {count} parents")
        _check_names(names, families)
        for row, column in np.argwhere(~(np.abs(prices) <= MAX_PRICE_EUR_MWH))[:1]:
            raise RowError(
                f"scenario {names[row]!r}, period {column + 1}: the price must be finite and within "
                f"{MAX_PRICE_EUR_MWH:g} EUR/MWh of zero, not {prices[row, column]}",
                row,
            )
        object.__setattr__(self, "eur_mwh", prices)
        object.__setattr__(self, "probability", _checked_probability(probability, names, families))
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "parents", None if parents is None else families)

    def __len__(self) -> int:
        return len(self.names)


def _check_names(names: tuple[str, ...], families: tuple[str, ...]) -> None:
    seen = set()
    for row, (family, name) in enumerate(zip(families, names, strict=True)):
        if not name.strip() or not name.replace("\xa0", " ").isprintable():
            raise RowError(f"the scenario name {name!r} is empty or holds a control character", row)
        if name.lstrip()[0] in "=+-@":
            raise RowError(
                f"a spreadsheet would run the scenario name {name!r} as a formula; start it with a letter", row
            )
        if (family, name) in seen:
            raise RowError(f"the scenario name {name!r} is used more than once", row)
        seen.add((family, name))


def _checked_probability(given: ArrayLike | None, names: tuple[str, ...], families: tuple[str, ...]) -> Floats:
    labels, family = np.unique(families, return_inverse=True)
    probability = _frozen(1 / np.bincount(family)[family] if given is None else given, "probabilities")
    if probability.shape != (len(names),):
        raise InputError(f"{len(names)} scenarios need {len(names)} probabilities, not {probability.size}")
    for row in np.flatnonzero(~((probability >= 0) & (probability <= 1)))[:1]:
        raise RowError(f"scenario {names[row]!r}: the probability must be from 0 to 1, not {probability[row]}", row)
    totals = np.bincount(family, probability)
    for index in np.flatnonzero(np.abs(totals - 1) > PROBABILITY_TOLERANCE)[:1]:
        within = f" under day-ahead scenario {str(labels[index])!r}" if labels[index] else ""
        raise InputError(f"the probabilities{within} sum to {totals[index]:.9g}, not 1")
    return probability


def require_kwh(kwh: Floats, locate: Callable[[int], str]) -> None:
    """Refuse a load or a sunshine that is out of range. ``locate`` names a row."""
    for row, column in np.argwhere(~((kwh >= 0) & (kwh <= MAX_QUANTITY)))[:1]:
        cause = f"kWh must be from 0 to {MAX_QUANTITY:g}, not {kwh[row, column]:g}"
        raise InputError(f"{locate(row)}, quarter-hour {column + 1}: {cause}")


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """Day-ahead scenarios and the intraday scenarios that may follow each. A *leaf* is one such pair.

    For a site, ``load_kwh`` is what its drivers ask for in each quarter-hour, and ``solar_kwh`` what its panels could
    give. Each has a row for every intraday scenario. Give one row, and it holds in all of them.
    """

    day_ahead: Scenarios
    intraday: Scenarios
    load_kwh: Floats | None = None
    solar_kwh: Floats | None = None

    def __post_init__(self) -> None:
        if self.quarters % 4 or self.quarters > MAX_QUARTERS:
            raise InputError(
                f"intraday prices must cover whole hours, up to {MAX_QUARTERS} quarter-hours; found {self.quarters}"
            )
        if self.periods not in (self.quarters // 4, self.quarters):
            raise InputError(
                f"{self.quarters} intraday quarter-hours need {self.quarters // 4} or {self.quarters} "
                f"day-ahead prices a scenario, not {self.periods}"
            )
        if self.day_ahead.parents is not None:
            raise InputError("day-ahead scenarios have no parents")
        if self.intraday.parents is not None:
            self._check_parents(self.intraday.parents)
        if self.leaves > MAX_SCENARIOS:
            raise InputError(f"the tree has {self.leaves:,} scenarios; the limit is {MAX_SCENARIOS:,}")
        for name, kwh in self.site_kwh.items():
            object.__setattr__(self, name, self._checked_kwh(name, kwh))

    def _checked_kwh(self, name: str, given: ArrayLike) -> Floats:
        kwh, shape = np.atleast_2d(_frozen(given, name)), self.intraday.eur_mwh.shape
        if kwh.shape not in (shape, (1, self.quarters)):
            raise InputError(
                f"{name} needs {self.quarters} quarter-hours, in one row or in one for each of the {shape[0]} "
                f"intraday scenarios; found {' x '.join(map(str, kwh.shape))}"
            )
        require_kwh(kwh, lambda row: name)
        return np.broadcast_to(kwh, shape)

    def _check_parents(self, parents: tuple[str, ...]) -> None:
        known, used = set(self.day_ahead.names), set(parents)
        for row, (name, parent) in enumerate(zip(self.intraday.names, parents, strict=True)):
            if parent not in known:
                raise RowError(f"intraday scenario {name!r} follows the unknown day-ahead scenario {parent!r}", row)
        for name in self.day_ahead.names:
            if name not in used:
                raise InputError(f"no intraday scenario follows day-ahead scenario {name!r}")

    @property
    def site_kwh(self) -> dict[str, Any]:
        """Those of ``load_kwh`` and ``solar_kwh`` that the tree has, by name."""
        both = {"load_kwh": self.load_kwh, "solar_kwh": self.solar_kwh}
        return {name: kwh for name, kwh in both.items() if kwh is not None}

    def following(self, day_ahead_eur_mwh: ArrayLike, rows: Integers) -> "ScenarioTree":
        """The tree in which these day-ahead prices are known, and one family of intraday ``rows`` may follow."""
        intraday = Scenarios(self.intraday.eur_mwh[rows], self.intraday.probability[rows])
        site_kwh = {name: kwh[rows] for name, kwh in self.site_kwh.items()}
        return ScenarioTree(Scenarios(np.atleast_2d(day_ahead_eur_mwh)), intraday, **site_kwh)

    @property
    def quarters(self) -> int:
        """The quarter-hours of the day."""
        return self.intraday.eur_mwh.shape[1]

    @property
    def periods(self) -> int:
        """The number of day-ahead products, which are hours or quarter-hours."""
        return self.day_ahead.eur_mwh.shape[1]

    @property
    def quarters_per_period(self) -> int:
        """4 for hourly day-ahead products, 1 for quarter-hourly ones."""
        return self.quarters // self.periods

    @property
    def leaves(self) -> int:
        """The number of (day-ahead, intraday) pairs."""
        return len(self.intraday) * (len(self.day_ahead) if self.intraday.parents is None else 1)

    @cached_property
    def children(self) -> tuple[Integers, ...]:
        """For each day-ahead scenario, the rows of ``intraday`` that follow it."""
        if self.intraday.parents is None:
            return (np.arange(len(self.intraday)),) * len(self.day_ahead)
        rows: dict[str, list[int]] = {name: [] for name in self.day_ahead.names}
        for row, parent in enumerate(self.intraday.parents):
            rows[parent].append(row)
        return tuple(np.array(family) for family in rows.values())

    @cached_property
    def leaf_rows(self) -> tuple[Integers, Integers]:
        """Each leaf's row in ``day_ahead`` and in ``intraday``, grouped by day-ahead scenario."""
        sizes = [len(family) for family in self.children]
        return np.repeat(np.arange(len(sizes)), sizes), np.concatenate(self.children)

    @cached_property
    def leaf_probability(self) -> Floats:
        """Each leaf's probability."""
        day_ahead_row, intraday_row = self.leaf_rows
        return self.day_ahead.probability[day_ahead_row] * self.intraday.probability[intraday_row]

    @cached_property
    def mean_intraday_eur_mwh(self) -> Floats:
        """The expected intraday prices after each day-ahead scenario."""
        return np.array([self.intraday.probability[rows] @ self.intraday.eur_mwh[rows] for rows in self.children])


def one_scenario(day_ahead_eur_mwh: ArrayLike, intraday_eur_mwh: ArrayLike, **site_kwh: Floats) -> ScenarioTree:
    """The tree of a day that is known for certain."""
    day_ahead, intraday = (Scenarios(np.atleast_2d(eur_mwh)) for eur_mwh in (day_ahead_eur_mwh, intraday_eur_mwh))
    return ScenarioTree(day_ahead, intraday, **site_kwh)
