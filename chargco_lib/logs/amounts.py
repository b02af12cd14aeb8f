"""What each row of a log sold, and at what tariff, in the units of a case."""

import re
from bisect import bisect_right
from collections.abc import Iterable

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.advice import quoted, warn
from chargco_lib.files.stamps import distinct
from chargco_lib.logs.headings import CURRENCIES, ENERGY_UNITS, HYDROGEN, Column, split_units
from chargco_lib.logs.records import Records

# No vehicle typically takes this many kWh, and none takes so few Wh.
_TYPICAL_KWH_BELOW = 1000
_TARIFF_BELOW = {False: 3.0, True: 60.0}  # EUR/kWh, and EUR/kg


def read_amounts(records: Records, start_s: Floats, *, per_charge: bool) -> tuple[Floats, np.ndarray, list[str]]:
    """Each row's kWh or kg, whether that is hydrogen, and the columns used. A row sells whichever product it has."""
    load, hydrogen, remarks = np.full(len(records.labels), np.nan), np.zeros(len(records.labels), bool), []
    stated = np.zeros(len(load), bool)
    for column in records.having("product"):
        codes, values = distinct(records.cells[column.position])
        stated |= np.array([bool(re.fullmatch(f"{HYDROGEN}|kg", v.lower())) for v in values])[codes]
    products = set()
    first, last = (records.having(role) for role in ("meter_start", "meter_end"))
    metered = _numbers(records, last[0])[0] - _numbers(records, first[0])[0] if first and last else np.nan * load
    for column in sorted(records.having("energy"), key=lambda column: not column.units) or last:
        numbers, units = _numbers(records, column)
        if column.role == "meter_end":
            numbers = metered
        elif _only_rises(numbers[np.argsort(start_s, kind="stable")]):
            flags = f"--column {quoted(f'meter_end={column.heading}')}" + ' --column "meter_start=First"' * (not first)
            raise InputError(
                f"{records.name}: {column.heading!r} only rises, so it is a meter's reading and no energy. In its "
                f"place give the energy of each row, or the readings at both ends: {flags}"
            )
        in_kg = _has(units, "kg") | stated | bool(re.search(HYDROGEN, column.words))
        if not (numbers > 0).any() or (product := bool(in_kg.all())) in products:
            continue
        products.add(product)
        factor = np.select([_has(units, unit) for unit in ENERGY_UNITS], list(ENERGY_UNITS.values()), np.nan)
        remark = repr(column.heading)
        if (bare := np.isnan(factor) & ~in_kg & (numbers > 0)).any():
            in_wh = per_charge and np.median(numbers[bare]) > _TYPICAL_KWH_BELOW
            factor[bare] = 0.001 if in_wh else 1
            remark += f" (taken as {'Wh' if in_wh else 'kWh'})"
        fresh = ~(load > 0) & ~np.isnan(numbers)
        load[fresh], hydrogen[fresh] = (numbers * np.nan_to_num(factor, nan=1))[fresh], in_kg[fresh]
        remarks.append(remark)
    if not remarks:
        raise InputError(f'{records.name}: no row has an energy above 0; name its column: --column "energy_kwh=Sold"')
    # The meter may count in either unit, and either figure may be rounded.
    rows = min((np.flatnonzero(abs(load - metered * f) > 0.11 + 0.01 * abs(load)) for f in (1, 0.001)), key=len)
    if len(rows) and records.having("energy"):
        advice = 'to use the readings, give --column "energy="'
        warn(f"{records.name}: the energy disagrees with the meter readings in {records.count(rows)}; {advice}")
    return load, hydrogen, remarks


def _only_rises(numbers: Floats) -> bool:
    """Whether numbers fall into a few rising runs, one for each meter. By chance, n of them need about 2 sqrt(n)."""
    numbers, runs = numbers[numbers > 0][:2000], list[float]()
    for number in -numbers:
        at = bisect_right(runs, number)
        runs[at : at + 1] = [number]
    return len(numbers) >= 20 and len(set(numbers)) > 0.8 * len(numbers) and len(runs) < 0.7 * len(numbers) ** 0.5


def read_tariffs(records: Records, load: Floats, rows: np.ndarray, *, hydrogen: bool) -> tuple[Floats, str]:
    """The EUR/kWh or EUR/kg of some ``rows``, and the heading that gave it. NaN and "" if the log has no tariff."""
    load = load[rows]

    def rank(column: Column) -> tuple[bool, ...]:
        """A tariff first, then what was paid for the energy alone, and either without tax. A tariff's number last."""
        numbered = not column.units and all(map(str.isdigit, filter(None, records.cells[column.position])))
        for_energy = re.search("energ|strom", column.words)
        taxed = re.search("incl|inkl|gross|brutto|ttc|(?<!bez )dph", column.heading, re.IGNORECASE)
        return numbered, not column.units & set(ENERGY_UNITS), column.role == "cost", not for_energy, bool(taxed)

    for column in sorted(records.having("price", "cost"), key=rank):
        numbers, units = _numbers(records, column)
        numbers, units = numbers[rows], units[rows]
        per_unit = _has(units, "[km]?wh|kg")
        known = (numbers > 0) & (per_unit | _has(units, f"{CURRENCIES}|ct|^$"))
        if not known.any() or _has(units, "[km]?wh" if hydrogen else "kg")[known].all():
            continue
        place = f"{records.name}, column {column.heading!r}"
        require_euros(records, place, units[known].unique(), rows[known])
        eur = np.where(numbers >= 0, numbers, np.nan) * np.where(_has(units, "ct"), 0.01, 1)
        paid_per_unit = eur / np.where(load > 0, load, np.nan)
        sold = known & (load > 0)
        total = column.role == "cost" or np.std(np.log(paid_per_unit[sold])) < np.std(np.log(eur[sold])) - 1e-9
        if total and not per_unit.any():
            # The bill was rounded to a cent, and the energy perhaps to a hundredth.
            cents = paid_per_unit.round(2)
            tariff = np.where(np.abs(cents * load - eur) <= 0.0051 * (1 + cents), cents, paid_per_unit.round(4))
        else:
            tariff = (eur / np.select([_has(units, "mwh"), _has(units, "wh")], [1000, 0.001], 1)).round(10)
        if np.nanmedian(tariff[known]) > _TARIFF_BELOW[hydrogen]:
            raise InputError(
                f"{place}: that is over {_TARIFF_BELOW[hydrogen]:g} EUR a {'kg' if hydrogen else 'kWh'}. Say what it "
                f"holds, as in --column {quoted(f'price_ct_kwh={column.heading}')} (or cost_ct), or give --tariff"
            )
        return tariff, column.heading
    return np.full(len(rows), np.nan), ""


def _numbers(records: Records, column: Column) -> tuple[Floats, pd.Categorical]:
    """The numbers, each with its units: those in the cell, or else those in the heading."""
    large = ("wh" in column.units or "meter" in column.role) and "kwh" not in column.units
    numbers, texts = records.quantities(column, large=large)
    names = []
    for words, units in map(split_units, texts.categories):
        names.append("?" if words else " ".join(sorted(units if units & set(ENERGY_UNITS) else units | column.units)))
    units_by_row: pd.Categorical = pd.Categorical(np.array(names, dtype=object))[texts.codes]
    return np.where(_has(units_by_row, "\\?"), np.nan, numbers), units_by_row


def _has(units: pd.Categorical, pattern: str) -> np.ndarray:
    return np.array([bool(re.search(rf"(?<!\S)(?:{pattern})(?!\S)", text)) for text in units.categories])[units.codes]


def require_euros(records: Records, place: str, units: Iterable[str], rows: np.ndarray) -> None:
    """Refuse another currency, whether among ``units`` or in a column of its own."""
    named = {unit for text in units for unit in text.split() if re.fullmatch(CURRENCIES, unit)}
    for column in records.having("currency"):
        for text in set(np.array(records.cells[column.position], dtype=object)[rows]) - {""}:
            named |= split_units(text)[1] or {"another currency"}
    if foreign := sorted(named - {"eur", "ct"}):
        currency = foreign[0].upper() if len(foreign[0]) == 3 else "another currency"
        raise InputError(f"{place}: the money is in {currency}, and a case needs euros; give the tariff with --tariff")
