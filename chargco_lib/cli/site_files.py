"""``--load`` and ``--solar``, which ``backtest`` and ``bid`` share."""

import argparse
import re
from pathlib import Path
from typing import Any

from chargco_lib.errors import InputError
from chargco_lib.files.advice import worded

_KINDS = {"load": "the drivers' past load: a charging log, or a meter's kWh or kW", "solar": "the panels' past output"}
_OPTIONS = ("series", "timezone", "stamps", "date_order", "missing")


def add_site_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a site's histories").add_argument
    for kind, about in _KINDS.items():
        add(f"--{kind}", type=Path, metavar="FILE", help=about)
        how = (
            f"how to read it; may be repeated. Keys: {', '.join(_OPTIONS)}{', or a log column role' * (kind == 'load')}"
        )
        add(f"--{kind}-option", action="append", default=[], metavar="KEY=VALUE", help=how)


def site_files(arguments: argparse.Namespace) -> list[Path]:
    return [path for kind in _KINDS if (path := getattr(arguments, kind))]


def read_site_files(arguments: argparse.Namespace) -> dict[str, Any]:
    """The series that were given, as ``load`` and ``solar``."""
    return {kind: _read(arguments, kind) for kind in _KINDS if getattr(arguments, kind)}


def _read(arguments: argparse.Namespace, kind: Any) -> Any:
    from chargco_lib.logs.energy import read_energy

    flag, options = f"--{kind}-option", {"timezone": arguments.timezone, "columns": {}}
    for text in getattr(arguments, f"{kind}_option"):
        key, equals, value = (part.strip() for part in text.replace("date-order", "date_order").partition("="))
        if not equals or (kind == "solar" and key not in _OPTIONS):
            raise InputError(f"{flag} takes KEY=VALUE, as in stamps=end, not {text!r}. Keys: {', '.join(_OPTIONS)}")
        (options if key in _OPTIONS else options["columns"])[key] = value

    def reword(advice: str) -> str:
        """The reader names the flags of `chargco prices` and `chargco demand`."""
        advice = re.sub(
            r"--(stamps|date-order|missing|timezone) (?=start|end|zero|skip|\w+-first|swap|UTC)", r"--\1=", advice
        )
        advice = re.sub(r"--(series|timezone)\b(?!=)", r"--\1=...", advice).replace("--column", flag)
        return re.sub(r"--(?=[a-z-]+=)", f"{flag} ", advice)

    with worded(reword):
        return read_energy(getattr(arguments, kind), kind=kind, **options)
