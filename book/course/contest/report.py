"""What a contest writes: the page, two tables, and what the entries printed."""

import csv
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np

from .prices import Prices
from .process import Limits
from .ranking import Standing
from .referee import BASELINE, CEILING, Outcome

_ABOUT_MARKS = {
    BASELINE: "plans on the usual prices of 30 days",
    "stochastic": "the paper's bid curves",
    "forecast_plan": "plans on a forecast, twice",
    CEILING: "knows the prices; none can beat it",
}
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")  # Okabe and Ito's, for the first entries


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def ticks(self, most: int) -> list[float]:
        least = (self.high - self.low) / most
        step = next(s for m in (1, 2, 5, 10) if (s := m * 10 ** math.floor(math.log10(least))) >= least)
        return [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def _axis(values: dict[Standing, np.ndarray]) -> Axis:
    """The last quarter of the entries may fall off the scale, so that a few heavy losses do not squeeze the others."""
    high = max(10, *(eur.max() for eur in values.values()))
    quartile = np.quantile([eur.min() for row, eur in values.items() if row.place] or [0], 0.25, method="lower")
    low = max(min(eur.min() for eur in values.values()), min(-high, quartile))
    return Axis(low - 0.04 * (high - low), high + 0.04 * (high - low))


def signed(value: float, decimals: int = 0) -> str:
    return f"{value:+,.{decimals}f}".replace("-", "−") if round(value, decimals) else f"{0:.{decimals}f}"


def page(standings: list[Standing], failed: list[Outcome], prices: Prices, limits: Limits, notes: list[str]) -> str:
    entries = [row for row in standings if row.place]
    totals = {row: np.concatenate([[0], row.daily_gain_eur.cumsum()]) for row in standings}
    bars = _axis({row: np.array([row.low_eur, row.high_eur]) for row in standings})
    chart = _axis(totals)
    days = len(prices.dates)
    lines = {
        row: " ".join(f"{100 * day / days:.1f},{100 - chart.percent(eur):.1f}" for day, eur in enumerate(total))
        for row, total in totals.items()
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["signed"] = signed
    return environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        standings=standings,
        entries=entries,
        winners=[row for row in entries if row.place == 1],
        failed=failed,
        prices=prices,
        limits=limits,
        notes=notes,
        bars=bars,
        chart=chart,
        days=Axis(0, days),
        lines=lines,
        colours=dict(zip(entries, _COLOURS, strict=False)),
        about=_ABOUT_MARKS,
        baseline=BASELINE,
        ceiling=CEILING,
    )


def write_tables(folder: Path, standings: list[Standing], outcomes: list[Outcome]) -> None:
    def label(outcome: Outcome) -> list[str]:
        return [outcome.name, "mark" if outcome.is_mark else "entry"]

    ranked = [
        [
            row.place or "",
            *label(row.outcome),
            *(round(eur, 2) for eur in (row.gain_eur, row.low_eur, row.high_eur)),
            "",
        ]
        for row in standings
    ]
    failed = [["", *label(outcome), "", "", "", outcome.failure] for outcome in outcomes if outcome.failure]
    _write_csv(folder / "ranking.csv", "place,name,kind,gain_eur,low_eur,high_eur,failure", [*ranked, *failed])
    days = ([date, *label(o), round(eur, 2)] for o in outcomes for date, eur in o.profit_eur.items())
    _write_csv(folder / "days.csv", "date,name,kind,profit_eur", days)
    printed = "".join(f"===== {o.name} =====\n{o.printed}\n" for o in outcomes if o.printed)
    (folder / "printed.txt").write_text(printed, encoding="utf-8", errors="replace")


def _write_csv(path: Path, header: str, rows: Iterable[list]) -> None:
    def as_text(cell: object) -> object:
        """An apostrophe stops a formula, also where a spreadsheet splits at semicolons or tabs."""
        return re.sub(r"(^|[;\t\r\n])(?=[\"\s]*[=+@-])", r"\1'", cell) if isinstance(cell, str) else cell

    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file).writerows([header.split(","), *(map(as_text, row) for row in rows)])
