"""What a text says about money and energy."""

import re
from pathlib import Path

from chargco_lib.errors import InputError
from chargco_lib.files.tables import words

EURO = r"€|â‚¬|\b(?:eur(?!o?c|op)\w{0,4}|e[iv]ro|евро|ευρώ)\b"
CENT = r"\b(?:(?:euro?)?(?:cents?|ct)\b|snt\b|c(?:€|(?=/)))"
# Each other currency, with its signs and names in lower case. Text in the wrong encoding has ¢ and £ after an Ã.
FOREIGN = {
    "usd": r"\$|\bdollars?\b",
    "gbp": r"(?<!ã)£|\b(?:gbx|pounds?|pence)\b|\bp(?=/)",
    "czk": r"\b(?:k[čc]|korun\w*)\b",
    "pln": r"\b(?:z[łl]|z[łl]ot\w*)\b",
    "crowns": r"\b(?:kr|kron\w+|crowns?|[öø]re)\b",
    "francs": r"\b(?:francs?|franken)\b",
    "foreign": r"(?<!ã)[¢¤¥֏฿₠-₫₭-₿]|\b(?:ft|forint|lei|lev|лв|грн|руб|try(?! (?!mwh)[a-z]))\b",
}
FOREIGN_CODES = "|".join(FOREIGN) + "|chf|sek|nok|dkk|isk|huf|ron|bgn|hrk|uah|rsd|mkd|mdl|bam|byn|rub|gel|aud|cad"
FOREIGN_CODES += "|nzd|jpy|cny|rmb|krw|inr|brl|mxn|zar|sgd"
EUR_MWH_IN = {"EUR/MWh": 1, "EUR/kWh": 1000, "ct/kWh": 10}
UNIT_HEADING = re.compile(
    r"(?:.*\b)?(?:currency|units?|uom|währung|einheit|unité|devise|unidad|moneda|unità|valuta|eenheid|enhet|měna|waluta"
    r"|jednotka|jednostka)(?: name| code)?"
)
MWH, _KWH = r"(?:mwh|мвт\w*|megawatt\w*)", r"(?:kwh|квт\w*|kilowatt\w*)"
_PRICE = r"price|preis|prix|prijs|precio|prezz|pre[çc]o|pris\b|\bcen[ay]|hinta|\bhind\b|kaina|\bár\b|\bpre[tțţ]|цен|τιμ"
_ENERGY = rf"(?:[kmgt]?wh?|{MWH}|{_KWH}|[mg]j|therm|mmbtu)\b"
_RATE = re.compile(rf"([^\s(\[,;:/]*)\s*(?:/|\b(?:per|pro|par|por|je|za)\b)\s*({_ENERGY})")
_FOREIGN = re.compile(rf"\b(?!foreign)(?:{FOREIGN_CODES})\b|{'|'.join(FOREIGN.values())}")
_BARE_UNIT = re.compile(rf"\W*(?:no unit|{MWH}|{_KWH})?\W*")
# Area codes are in capitals, so any other very short word in brackets is taken for a currency.
_SHORT_IN_BRACKETS = re.compile(r"[(\[](?![A-Z]+[)\]]|(?i:net|avg|min|max|mid|low|raw|[km]wh?)\b)[^\W\d]{2,3}\.?[)\]]")


def names_euro(text: str) -> bool:
    return bool(re.search(EURO, words(text)))


def names_price(text: str) -> bool:
    """Whether a heading or a cell speaks of a price, in whatever currency."""
    return bool(re.search("|".join([_PRICE, EURO, CENT, _FOREIGN.pattern, _RATE.pattern]), words(text)))


def is_unit(cell: str) -> bool:
    return bool(re.fullmatch("|".join([_ENERGY, EURO, CENT, _FOREIGN.pattern, _RATE.pattern]), words(cell)))


def require_unit(
    text: str, place: Path | str, unit: str | None = None, *, heading: bool = False, whole: bool = False
) -> None:
    """Refuse a text that states any ``unit`` but this, or EUR/MWh. A ``whole`` text is nothing but a unit."""
    plain = words(text)
    unknown = not _BARE_UNIT.fullmatch(plain) if whole else heading and _SHORT_IN_BRACKETS.search(text)
    foreign = _FOREIGN.search(plain) or (unknown and not re.search(f"{EURO}|{CENT}", plain))
    fitting = [other for other in EUR_MWH_IN if not foreign and _allows(plain, other)]
    if (unit or "EUR/MWh") not in fitting:
        advice = " or ".join(f"--unit {other}" for other in fitting)
        advice = f"give {advice}" if fitting else "convert the prices, and write EUR/MWh there"
        raise InputError(f"{place}: {text[:100]!r} is in another currency or unit; {advice}")


def _allows(plain: str, unit: str) -> bool:
    money, energy, rivals = {
        "EUR/MWh": (EURO, MWH, rf"{CENT}|\bkwh\b"),
        "EUR/kWh": (EURO, _KWH, rf"{CENT}|eur\w* {MWH}"),
        "ct/kWh": (f"{CENT}|c", _KWH, rf"\b(?:euro?|ct) {MWH}|\beuro? {_KWH}"),
    }[unit]
    per = rf"(?:.*(?:{_PRICE})\w*)?(?:.*-)?(?:{money}|currency|[?\ufffd])?"
    rates = _RATE.findall(plain)
    return not re.search(rivals, plain) and all(re.fullmatch(per, a) and re.fullmatch(energy, b) for a, b in rates)
