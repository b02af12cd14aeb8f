"""What the reading commands share: the options on a file's times, the check of outputs, and the picture."""

import argparse
from importlib import import_module
from os.path import realpath
from pathlib import Path
from typing import Any

from chargco_lib.errors import InputError


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--stamps", choices=("start", "end"), help="the edge of its interval that a time marks (default: as it shows)")
    add(
        "--date-order",
        choices=("day-first", "month-first", "swapped"),
        help="how to read 01/02/2024; swapped: day and month changed places wherever the day is 12 or less",
    )
    add("--plot", type=Path, metavar="PICTURE.png", help="draw what was read, as PNG, SVG or PDF; needs matplotlib")


def check_outputs(inputs: list[Path], out: Path, plot: Path | None = None) -> None:
    """Refuse, before any work, an ``--out`` or a ``--plot`` that cannot be written."""
    from chargco_lib.files.atomic import require_not_replacing, require_writable_folder

    outputs = [path for path in (out, plot) if path]
    require_not_replacing(outputs, inputs)
    for path in outputs:
        require_writable_folder(path.parent)
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a file must be written")
    if plot:
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{plot}: --plot takes a name that ends in .png, .svg or .pdf")
        if realpath(plot) == realpath(out):
            raise InputError(f"{plot}: --plot and --out name the same file")
        import_module("chargco_lib.plots")  # It says so if matplotlib is missing.


def save_picture(figure: Any, path: Path) -> None:
    from chargco_lib.files.atomic import staged_folder

    with staged_folder(path.parent) as folder:
        figure.savefig(folder / path.name, dpi=150, facecolor="white")
