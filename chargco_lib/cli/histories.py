"""The arguments of the commands that draw scenarios from two price histories."""

import argparse
import re
from pathlib import Path
from typing import Any

from chargco_lib.files.advice import worded


def parse_count(text: str) -> tuple[int, int] | str:
    if text.lower() == "auto":
        return "auto"
    if match := re.fullmatch(r"\s*(\d+)\s*[xX×]\s*(\d+)\s*", text):
        return int(match[1]), int(match[2])
    raise argparse.ArgumentTypeError(f"expected day-ahead by intraday scenarios, such as 46x50, or auto; not {text!r}")


class _Paths(argparse.Action):
    """Collects a history's paths. A case file that follows them is the command's own argument."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, paths: Any, flag: str | None = None) -> None:
        case = next((action for action in parser._actions if action.dest == "case"), None)
        if case and namespace.case is None and len(paths) > 1 and _is_case(paths[-1]):
            namespace.case, case.required = paths.pop(), False
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), *paths])


def _is_case(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or (path / "case.toml").is_file()


def add_history_arguments(parser: argparse.ArgumentParser, *, required: bool) -> None:
    add = parser.add_argument_group("price histories").add_argument
    paths: dict[str, Any] = {"type": Path, "nargs": "+", "action": _Paths, "default": [], "required": required}
    add("--day-ahead", metavar="PATH", help="day-ahead prices: files, folders or zips", **paths)
    add("--intraday", metavar="PATH", help="intraday prices, by the quarter-hour", **paths)
    add("--day-ahead-series", metavar="TEXT", help="which of those files' series to read")
    add("--intraday-series", metavar="TEXT", help="which of those files' series to read")
    add("--timezone", metavar="ZONE", help="the clock of delivery days (default: Europe/Berlin)")
    add("--file-timezone", metavar="ZONE", help="the clock of times in the files that carry no offset")


def history_files(arguments: argparse.Namespace) -> list[Path]:
    """Every file that `read_histories` will open."""
    from chargco_lib.files.sources import list_files

    return list_files([*arguments.day_ahead, *arguments.intraday])


def read_histories(arguments: argparse.Namespace) -> tuple[Any, Any]:
    """The day-ahead and the intraday series."""
    return (
        read_history(arguments.day_ahead, arguments.day_ahead_series, arguments.file_timezone, "--day-ahead-series"),
        read_history(arguments.intraday, arguments.intraday_series, arguments.file_timezone, "--intraday-series"),
    )


def read_history(paths: list[Path], series: str | None, timezone: str | None, series_flag: str) -> Any:
    from chargco_lib.prices.read import read_prices

    def reword(advice: str) -> str:
        """The reader names the flags of `chargco prices`."""
        advice = advice.replace("--series", series_flag).replace("--timezone", "--file-timezone")
        only_there = re.findall("--(?:stamps|time-column|unit|date-order|wall-clock)", advice)
        note = f" (chargco prices has {', '.join(dict.fromkeys(only_there))}, and writes a file to give here)"
        return advice + note * bool(only_there)

    with worded(reword):
        return read_prices(paths, series=series, timezone=timezone)
