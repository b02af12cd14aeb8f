"""What the headings of a charging log mean.

A heading has a role if every word in it belongs to that role, so "GHG Savings (kg)" and "User ID" have none.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from chargco_lib.errors import InputError
from chargco_lib.files.intervals import END, PERIOD, START
from chargco_lib.files.tables import column_key
from chargco_lib.files.units import CENT, FOREIGN, FOREIGN_CODES

CURRENCIES = f"eur|{FOREIGN_CODES}"
ENERGY_UNITS = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0, "kg": 1.0}
_SPELLINGS = {
    CENT: "ct",
    r"€|\beuros?\b": "eur",
    r"\bh+\W+mm(?:\W+ss)?\b": "hms",
    r"\bmm\W+ss\b": "mmss",
    r"\b(?:hours?|hrs?|std|stunden|heures|uren|hod(?:iny?)?)\b": "h",
    r"\b(?:mins|minut(?:es?|en|y)?)\b": "min",
    r"\b(?:secs?|second(?:e?s|en)?|sek(?=\))|sekunden)\b": "s",
} | {spelling: code for code, spelling in FOREIGN.items()}
_UNITS = re.compile(rf"{CURRENCIES}|ct|[km]?wh|kg|hms|mmss|h|min|s|ms|kw|w|km|%")

_TOTAL = "total|totaa?le?|gesamt|celkem|celkov[ay]|session|sessie|sitzungs?"
_ANY = f"{_TOTAL}|transaction|event|actual|of|the|in|at|per|local|utc|gmt|ces?t|vorgangs?|de[rs]?|du|dela|op|ac|dc"
_CHARGE = "charging|charged?|(?:re)?fuell?ing|recharge|power|active|lade|ladung|laad|laden|carga|ricarica|nabijeni"
_WHEN = "date|time|stamp|day|on|datum|tag|zeit|uhrzeit|punkt|stempel|heure|horodatage|jour|tijd|stip|fecha|hora|cas"
_PLUG = "plug|ev|vehicle|cable"
_START = (
    f"{START}|arriv(?:al|ed)|connect(?:ion|ed)?|(?:plug|plugged|check|time)in|ankunft|(?:an|ein)gesteckt|arrivee"
    "|branchement|aankomst|zacatek|zahajeni|prijezd"
)
_END = (
    f"{END}|finish(?:ed)?|done|completed?|depart(?:ure|ed)?|disconnect(?:ion|ed)?|unplug(?:ged)?|abfahrt|beendet"
    "|(?:plug|plugged|check|time)out|(?:ab|aus)gesteckt|debranchement|beeindigd|gestopt|vertrek|ukonceni|odjezd"
)
_IDLE = "idle|ina[ck]tiv(?:e|ity|ite|itat)?|leerlauf|blockier|overstay"
_LENGTH = "duration|length|dauer|duree|temps|duur|duracion|durata|doba|delka|trvani"
_ENERGY = (
    "energy|energie|energia|electricity|strom|consum(?:ption|ed|o)?|consommation|verbrauch|verbruik|spotreba|usage"
)
HYDROGEN = "hydrogene?|h2|wasserstoff|waterstof|vodik"
_SOLD = (
    "load|demand|volume|quantity|mass|delivered|dispensed|supplied|provided|sold|sales|used|added|fuel|(?:re)?fuell?ed"
    "|menge|absatz|geladene?|abgegebene?|bezogene?|quantite|delivree|hoeveelheid|geleverde?|mnozstvi|odebran[ao]|dodan[ao]"
)
_VAT = "vat|tax(?:es)?|mwst|ust|tva|btw|dph"
_TAX = (
    f"(?:excl?|ex|incl?|inkl|exkl|before|ohne|bez|vc|vcetne)(?:uding)?(?:{_VAT})?|net(?:to)?|gross|brutto|ttc|ht|s?dph"
)
_TARIFF = "tariff?|tarief|tariff?a|rate|unitprice|arbeitspreis|sazba"
_PRICE = "price|preis|prix|prijs|precio|prezzo|cena"
_EACH = "unit|unitaire|jednotkova|pro|je|par|za"
_COST = (
    "costs?|fee|amount|paid|payment|revenue|billed|kosten|betrag|umsatz|entgelt|cout|montant|bedrag|omzet|import[eo]"
    "|castka|trzba"
)
_METER = "(?:(?:meter|zahler)(?:value|reading|stand)?|value|reading)"
# Such a column holds times of day, or numbers them.
PERIOD_HEADING = re.compile(f"(?:{PERIOD})(?:_of_day|_no|_number)?")


def _words(needed: str, *allowed: str) -> re.Pattern[str]:
    others = f"(?:{'|'.join((_ANY, needed, *allowed))})*"
    return re.compile(f"{others}(?:{needed}){others}")


# The first to fit counts. Spaces are dropped beforehand, so that "Ladebeginn" is two words too.
_ROLES = {
    "zone": _words("timezone|zeitzone|tz|utcoffset", _START),
    "end_zone": _words("timezone|zeitzone|tz|utcoffset", _END),
    "meter_start": _words(f"{_METER}(?:{_START})|(?:{_START}){_METER}"),
    "meter_end": _words(f"{_METER}(?:{_END})|(?:{_END}){_METER}"),
    "idle_time": _words(f"totalparkingtime|{_IDLE}", _LENGTH, "time|zeit"),
    "duration": re.compile(
        f"(?:total|session|plugged(?:in)?|connected|parking|dwell)time|(?:stand|park)zeit|aansluittijd|(?:{_ANY})*stay"
    ),
    "start": _words(_START, _WHEN, _PLUG),
    "end": _words(_END, _WHEN, _PLUG),
    "stay": _words(_LENGTH, "time|stay|connection|plug(?:ged)?|parking|park|stand|anschluss|pripojeni"),
    "charging_start": _words(_START, _WHEN, _CHARGE),
    "charging_end": _words(_END, _WHEN, _CHARGE),
    "time": _words(_WHEN),
    "charging_time": _words(f"{_LENGTH}|time|zeit|tijd", _CHARGE),
    "date": _words(_WHEN, _CHARGE),
    "energy": _words(f"{_ENERGY}|{HYDROGEN}|{_SOLD}", _CHARGE),
    "price": _words(f"{_TARIFF}|{_PRICE}", _ENERGY, HYDROGEN, _CHARGE, _TAX, _EACH, "sales?|retail|customer"),
    "cost": _words(_COST, _ENERGY, HYDROGEN, _CHARGE, _TAX, _EACH, _PRICE, "due|sales?|customer"),
    "currency": re.compile("currency(?:code)?|wahrung|devise|valuta|mena"),
    "product": re.compile("produ[cki]t|fueltype|unit|einheit"),
    "id": re.compile(
        "(?:session|transaction|cdr|charge|charging|(?:lade)?vorgangs?)(?:event)?(?:id|no|nr|num[bm]er)?|id"
    ),
    "plug": re.compile("(?:plug|connector|port|socket|evse|charger|chargepoint|ladepunkt)(?:id|no|nr|number)?"),
    "operator": re.compile("countrycode|partyid"),
    "credited_id": re.compile("creditreferenceid"),
}
_SAME_ROLE = {"stay": "duration", "date": "time"}
# A heading with a word that we do not know may still serve, where no other heading has the role.
_HINTS = {"duration": "duration|dauer", "start": "start|begin", "end": "stop|^end(?!edby)|end(?:e|time|date|zeit)?$"}
_NOT_SOLD = re.compile("capac|kapaz|request|sav|soc|batter|remain|max|mile|limit|loss|avail|start|end|stop|solar|grid")


@dataclass(frozen=True)
class Column:
    position: int
    heading: str
    role: str
    units: frozenset[str]
    words: str
    """The heading's letters, less its units and whatever stands in brackets."""


def split_units(text: str) -> tuple[str, frozenset[str]]:
    """A text's words, run together, and its units: "Energy (kWh)" gives "energy" and {"kwh"}."""
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:80])).replace("_", " ")
    text = re.sub(r"(?i:k ?w[ /·*-]?h(?:rs?)?)", " kwh ", " ".join(text.split()))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"M ?Wh", " mwh ", text)).lower()
    for spelling, unit in _SPELLINGS.items():
        text = re.sub(spelling, f" {unit} ", text)
    outside = re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text))
    words = "".join(word for word in outside if not _UNITS.fullmatch(word))
    return words, frozenset(filter(_UNITS.fullmatch, re.findall(r"[^\W_]+|%", text)))


def read_heading(heading: str, position: int = 0) -> Column:
    """A heading's role, which is empty if it has none, and its units."""
    words, units = split_units(heading)
    # Bounded, because the patterns try many ways of splitting a word.
    role = next((role for role, pattern in _ROLES.items() if pattern.fullmatch(words[:48])), "")
    money = any(re.fullmatch(f"{CURRENCIES}|ct", unit) for unit in units)
    amount, time = units & set(ENERGY_UNITS), units & {"h", "min", "s", "ms"}
    bare = re.fullmatch(f"(?:{_ANY}|{_CHARGE}|amount)*", words)
    if words in ("totaltime", "totalparkingtime") and heading.islower() and not units:
        units = frozenset({"h"})  # OCPI
    elif PERIOD_HEADING.fullmatch(column_key(heading)):
        role = "time"
    elif units & {"kw", "w", "km", "%"} or time and role in ("price", "cost"):
        role = ""
    elif bare and (amount or money):
        role = "price" if amount and money else "energy" if amount else "cost"
    elif role == "energy" and money or role in ("price", "cost"):
        total = role != "price" or re.search(_TOTAL, words)
        role = "price" if amount or not total else "cost"
    elif time and (role in ("time", "start") or not words):
        role = "duration"
    elif not role and amount - {"kg"} and not money and not _NOT_SOLD.search(words):
        role = "maybe_energy"
    elif not role and not amount and not money and not re.search(f"soc|{_IDLE}", words):
        role = next((f"maybe_{role}" for role, pattern in _HINTS.items() if re.search(pattern, words)), "")
    return Column(position, heading, _SAME_ROLE.get(role, role), units, words)


def find_columns(headings: Sequence[str], named: Mapping[str, str]) -> list[Column]:
    """The columns that have a role. ``named`` gives, for a heading that we know, the file's own; "" for none."""
    found = [column for position, text in enumerate(headings) if (column := read_heading(text, position)).role]
    roles = [column.role.removeprefix("charging_") for column in found]
    for role in ("energy", *_HINTS):
        if role not in roles and not (role == "energy" and roles.count("maybe_energy") > 1):
            found = [replace(column, role=role) if column.role == f"maybe_{role}" else column for column in found]
    found = [column for column in found if not column.role.startswith("maybe_")]
    keys, chosen, overruled = list(map(column_key, headings)), [], set()
    for known, heading in named.items():
        column = read_heading(known)
        if not column.role or column.role.startswith("maybe_"):
            raise InputError(f"--column: {known!r} is not a role such as start, end, duration_min, energy_wh or cost")
        overruled |= {column.role, f"charging_{column.role}"}
        if heading and column_key(heading) in keys:
            position = keys.index(column_key(heading))
            units = column.units or split_units(heading)[1]
            chosen.append(replace(column, position=position, heading=headings[position], units=units))
    if any(column.role in ("price", "cost") for column in chosen):
        overruled |= {"price", "cost"}
    taken = {column.position for column in chosen}
    return chosen + [column for column in found if column.role not in overruled and column.position not in taken]


def unused_role(heading: str) -> str:
    """The role that a heading without one might have, if it looks like a length of time."""
    column = read_heading(heading)
    money = re.search(_COST, column.words) or any(re.fullmatch(f"{CURRENCIES}|ct|kw|%", u) for u in column.units)
    if money or column.role not in ("", "maybe_duration"):
        return ""
    timed = column.units & {"min", "s", "hms", "mmss"} or re.search(r"(?i)hours|hrs|stunden|\(h\)", heading)
    if re.search(_IDLE, column.words):
        return "idle_time"
    return "charging_time" if timed or re.search(_LENGTH, column.words) else ""
