"""The bidding contest. Run it with ``python -m contest``; these names are for trying a strategy in a notebook."""

import shutil
from pathlib import Path

from .depot import station
from .prices import practice_prices, secret_prices

__all__ = ["practice_prices", "secret_prices", "station", "write_practice"]


def write_practice(folder: Path) -> None:
    """Copy this package into a handout, as ``contest/``. The best example stays behind, for students to beat."""
    left_out = shutil.ignore_patterns("__pycache__", "3_*")
    shutil.copytree(Path(__file__).parent, folder / "contest", ignore=left_out, dirs_exist_ok=True)
