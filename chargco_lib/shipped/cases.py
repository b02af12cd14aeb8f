"""The cases that ship with the book."""

import shutil
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from chargco_lib.case.case import Case
from chargco_lib.case.read import read_case
from chargco_lib.errors import InputError
from chargco_lib.files.atomic import staged_folder
from chargco_lib.files.tables import suggest
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices
from chargco_lib.shipped.site import modelled_site_load

_SITE_HISTORIES: dict[str, Callable[[], pd.Series]] = {
    "day_ahead_prices.csv": shipped_day_ahead_prices,
    "modelled_intraday_prices.csv": modelled_intraday_prices,
    "modelled_load.csv": modelled_site_load,
}


def shipped_case(name: str = "paper") -> Case:
    """Read a shipped case: ``"paper"``, ``"physical"``, ``"site"``, or one with a known optimum, like ``"table3"``."""
    return read_case(_case_folder(name))


def copy_shipped_case(folder: Path | str, *, name: str = "paper") -> None:
    """Copy a shipped case's files into ``folder``, ready to edit. Refuses to replace any file.

    The site comes with a year of prices and of modelled load, on which to try ``bid`` and ``backtest``.
    """
    folder = Path(folder)
    files = sorted(file for file in _case_folder(name).iterdir() if file.is_file())
    histories = _SITE_HISTORIES if name == "site" else {}
    if taken := [file for file in (*(file.name for file in files), *histories) if (folder / file).exists()]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}; choose another folder, or move them away")
    with staged_folder(folder) as stage:
        for file in files:
            shutil.copyfile(file, stage / file.name)
        for file_name, history in histories.items():
            history().to_csv(stage / file_name, date_format="%Y-%m-%dT%H:%MZ", lineterminator="\n")


def _case_folder(name: str) -> Path:
    folders = {file.parent.name: file.parent for file in sorted(DATA_FOLDER.glob("cases/*/case.toml"))}
    if name not in folders:
        raise InputError(f"no shipped case is called {name!r}; {suggest(name, folders)}")
    return folders[name]
