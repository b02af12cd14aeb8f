"""What each row of a log sold, and at what tariff, in the units of a case."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.logs.cells import distinct, quantities
from chargco_lib.logs.headings import CURRENCIES, ENERGY_UNITS, HYDROGEN, Column, split_units
from chargco_lib.logs.records import Records

# No vehicle typically takes this many kWh, and none takes so few Wh.
_TYPICAL_KWH_BELOW = 1000
_TARIFF_BELOW = {False: 3.0, True: 60.0}  # EUR/kWh, and EUR/kg


@dataclass(frozen=True)
class Amounts:
    load: Floats
    """In kWh or kg, or NaN."""
    hydrogen: np.ndarray
    remarks: list[str]


def read_amounts(records: Records, *, per_charge: bool) -> Amounts:
    """A column of kWh and one of kg may stand side by side; a row then sells whichever it has."""
    load, hydrogen, remarks = np.full(len(records.labels), np.nan), np.zeros(len(records.labels), bool), []
    stated = np.zeros(len(load), bool)
    for column in records.having("product"):
        codes, values = distinct(records.cells[column.position])
        stated |= np.array([bool(re.fullmatch(f"{HYDROGEN}|kg", v.lower())) for v in values])[codes]
    products = set()
    for column in sorted(records.having("energy"), key=lambda column: not column.units) or records.having("meter_end"):
        numbers, units = _numbers(records, column)
        if column.role == "meter_end":
            numbers -= next((_numbers(records, start)[0] for start in records.having("meter_start")), np.nan)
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
        raise InputError(
            f'{records.name}: no row has an energy above 0; name its column: --column "energy_kwh=Metered"'
        )
    return Amounts(load, hydrogen, remarks)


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
                f'holds, as in --column "price_ct_kwh={column.heading}" or cost_ct=, or give the tariff with --tariff'
            )
        return tariff, column.heading
    return np.full(len(rows), np.nan), ""


def _numbers(records: Records, column: Column) -> tuple[Floats, pd.Categorical]:
    """The numbers, each with its units: those in the cell, or else those in the heading."""
    place, large = f"{records.name}, column {column.heading!r}", "wh" in column.units or "meter" in column.role
    numbers, texts = quantities(
        records.cells[column.position], place, records.delimiter, large=large and "kwh" not in column.units
    )
    names = []
    for words, units in map(split_units, texts.categories):
        names.append(
            "?" if words else " ".join(sorted(units | column.units if not units & set(ENERGY_UNITS) else units))
        )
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
        currency = foreign[0].upper() if len(foreign[0]) == 3 else foreign[0]
        raise InputError(f"{place}: the money is in {currency}, and a case needs euros; give the tariff with --tariff")
