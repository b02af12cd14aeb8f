"""ENTSO-E's price document (type A44)."""

import re
from collections import defaultdict
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.options import Options
from chargco_lib.files.units import require_unit
from chargco_lib.prices.series import COARSE, Reading, choice_error, matching_series, tidy

_CONTRACTS = {"A01": "day-ahead", "A07": "intraday"}
_LONGEST_PERIOD = pd.Timedelta(days=3660)


class _Period(NamedTuple):
    place: str
    unit: str
    resolution: str
    unix_s: Floats
    eur_mwh: Floats


def read_entsoe_xml(root: Element, path: Path, options: Options) -> Reading:
    kind = root.tag.rpartition("}")[2]
    if kind == "Acknowledgement_MarketDocument":
        raise InputError(f"{path}: holds no prices: ENTSO-E answered {_text(root, 'Reason/{*}text')!r}")
    if _text(root, "type") != "A44":
        raise InputError(f"{path}: is not an ENTSO-E price document (type A44) but {_text(root, 'type') or kind!r}")
    auctions: dict[str, list[_Period]] = defaultdict(list)
    for number, curve in enumerate(root.findall("{*}TimeSeries"), 1):
        sequence = _text(curve, "classificationSequence_AttributeInstanceComponent.position")
        contract = _CONTRACTS.get(_text(curve, "contract_MarketAgreement.type"), "day-ahead")
        name = ", ".join(filter(None, [sequence and f"Sequence {sequence}", contract, _text(curve, "in_Domain.mRID")]))
        for element in curve.findall("{*}Period"):
            auctions[name].append(_read_period(curve, element, f"{path}, TimeSeries {number}"))

    candidates = {}
    for name, periods in auctions.items():
        for group in _split_rival_resolutions(periods):
            candidates[", ".join([name, *dict.fromkeys(period.resolution for period in group)])] = group
    if len(found := matching_series(candidates, options.series)) != 1:
        raise choice_error(found, candidates, options.series, path)
    name, periods = found[0], candidates[found[0]]
    for period in periods:
        require_unit(period.unit, period.place, options.unit)
    places = [period.place for period in periods for _ in period.unix_s]
    unix_s = np.concatenate([period.unix_s for period in periods])
    return tidy(unix_s, np.concatenate([period.eur_mwh for period in periods]), path, places.__getitem__, name=name)


def _text(element: Element, tag: str) -> str:
    return element.findtext("{*}" + tag, "").strip()


def _read_period(curve: Element, period: Element, place: str) -> _Period:
    resolution = _text(period, "resolution")
    if not (step := re.fullmatch(r"PT(15|30|60)M|PT1H", resolution)):
        raise InputError(f"{place}: has the resolution {resolution!r}, not 15, 30 or 60 minutes; {COARSE}")
    curve_type = _text(curve, "curveType") or "A01"
    if curve_type not in ("A01", "A03"):
        raise InputError(f"{place}: has the curve type {curve_type!r}; only A01 and A03 are read")
    try:
        start, end = (pd.to_datetime(_text(period, "timeInterval/{*}" + edge), utc=True) for edge in ("start", "end"))
        if not start < end <= start + _LONGEST_PERIOD:
            raise ValueError(f"it runs from {start} to {end}")
        points = [(int(_text(p, "position")), float(_text(p, "price.amount"))) for p in period.findall("{*}Point")]
    except ValueError as error:
        raise InputError(f"{place}: a period has a bad time, position or price: {error}") from None

    unix_s = np.arange(start.timestamp(), end.timestamp(), 60 * int(step[1] or 60))
    eur_mwh = np.full(len(unix_s), np.nan)
    given: dict[int, float] = {}
    for position, price in sorted(points):
        if not 1 <= position <= len(unix_s) or not np.isfinite(price):
            raise InputError(f"{place}: position {position} with price {price} does not fit the period from {start}")
        if given.setdefault(position, price) != price:
            raise InputError(f"{place}: two prices for one time: position {position} of the period from {start}")
        # In curve type A03 a price holds until the next point, or to the end of the period.
        eur_mwh[position - 1 : None if curve_type == "A03" else position] = price
    unit = f"{_text(curve, 'currency_Unit.name')}/{_text(curve, 'price_Measure_Unit.name')}"
    return _Period(place, unit, resolution, unix_s, eur_mwh)


def _split_rival_resolutions(periods: list[_Period]) -> list[list[_Period]]:
    """Resolutions that cover the same times are rival series. One that follows another continues it."""
    groups: dict[str, list[_Period]] = defaultdict(list)
    for period in periods:
        groups[period.resolution].append(period)
    times = [{second for period in group for second in period.unix_s} for group in groups.values()]
    return list(groups.values()) if any(one & other for one, other in combinations(times, 2)) else [periods]
