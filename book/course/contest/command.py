"""Play strategies against each other on the same days, and write a page. By default this is a practice run."""

import argparse
import datetime as dt
import secrets
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import joblib
import pandas as pd

from chargco_lib import InputError, read_prices

from .entries import Entry, find_entries
from .prices import DAYS, Prices, given_prices, practice_prices, secret_prices
from .process import Limits
from .ranking import Standing, rank
from .referee import MARKS, Outcome, play_entry, play_marks
from .report import page, write_tables

_SAFE_SEED_CHARACTERS = 12


def _number(kind: type, least: float, most: float = 1e6) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least:g} to {most:g}, not {text}")
        return value

    return number


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="contest", description=__doc__)
    add = parser.add_argument
    add("entries", nargs="+", type=_path, help="entries, or folders that hold NAME.py or NAME/entry.py")
    add("--out", type=_path, default=Path("_build/contest"), help="the folder to write (%(default)s)")
    add("--days", type=_number(int, 2, 360), default=DAYS, help="how many to play (%(default)s)")
    add("--practice", type=int, nargs="?", const=0, metavar="N", help="practise on this modelled market (0)")
    add("--final", action="store_true", help="play a secret market, whose seed is drawn once and kept in --out")
    add("--seed", help="a final from this secret text instead")
    add("--day-ahead", type=_path, nargs="+", metavar="FILE", help="a final on these prices instead")
    add("--intraday", type=_path, nargs="+", metavar="FILE", help="their intraday prices; by default, modelled ones")
    add("--day-ahead-series", metavar="TEXT", help="which series, if the files hold several")
    add("--intraday-series", metavar="TEXT", help="the same for the intraday files")
    add("--file-timezone", metavar="ZONE", help="the clock of the files' times, if they do not say")
    add(
        "--start",
        type=dt.date.fromisoformat,
        metavar="DATE",
        help="the first day; by default the files' last days play",
    )
    add("--seconds", type=_number(float, 0.1), default=Limits.day_s, help="an entry's time for a day (%(default)s)")
    add("--total-seconds", type=_number(float, 0.1), default=Limits.total_s, help="and for all days (%(default)s)")
    add("--marks", default=",".join(MARKS), help="marks beside mean_price and perfect_foresight (%(default)s)")
    add("--jobs", type=_number(int, 1, 1024), default=joblib.cpu_count(), help="entries at once (%(default)s)")
    return parser


def _secret(options: argparse.Namespace) -> str:
    if options.seed is not None:
        if len(options.seed) < _SAFE_SEED_CHARACTERS:
            _say("warning: an entry could find so short a seed by trying them all; use a long one for the real final")
        return options.seed
    file = options.out / "secret_seed.txt"
    if not file.is_file() or not file.read_text(encoding="utf-8").strip():
        file.write_text(secrets.token_hex(16), encoding="utf-8")
    _say(f"The secret seed is in {file}. Delete that file to play other days.")
    return file.read_text(encoding="utf-8").strip()


def _prices(options: argparse.Namespace) -> Prices:
    def read(files: list[Path], series: str | None) -> pd.Series:
        try:
            return read_prices(files, series=series, timezone=options.file_timezone)
        except InputError as error:
            remedy = "--day-ahead-series, --intraday-series and --file-timezone; `chargco prices` has the others"
            raise InputError(f"{error}\nThe contest's options for reading prices are {remedy}.") from error

    if options.practice is not None and (options.seed is not None or options.day_ahead):
        raise InputError("--practice has its own prices, so give no --seed or --day-ahead with it")
    if options.day_ahead:
        day_ahead = read(options.day_ahead, options.day_ahead_series)
        intraday = read(options.intraday, options.intraday_series) if options.intraday else None
        seed = _secret(options) if intraday is None else ""
        return given_prices(day_ahead, intraday, seed, options.days, options.start)
    if options.intraday or options.start:
        raise InputError("--intraday and --start need --day-ahead")
    if options.practice is None and (options.final or options.seed is not None):
        return secret_prices(_secret(options), options.days)
    return practice_prices(options.practice or 0, options.days)


def _play_entries(entries: list[Entry], prices: Prices, limits: Limits, jobs: int) -> list[Outcome]:
    parallel = joblib.Parallel(min(jobs, len(entries)), return_as="generator_unordered", batch_size=1, max_nbytes=None)
    outcomes = []
    for outcome in parallel(joblib.delayed(play_entry)(entry, prices, limits) for entry in entries):
        outcomes.append(outcome)
        news = f"failed: {outcome.failure}" if outcome.failure else f"played, in {outcome.seconds:.0f} s of its own"
        _say(f"[{len(outcomes)}/{len(entries)}] {outcome.name} {news}")
    return sorted(outcomes, key=lambda outcome: outcome.name)


def _run(options: argparse.Namespace) -> None:
    entries, passed_over = find_entries(options.entries)
    notes = [f"Passed over, as no .py files: {', '.join(passed_over)}."] if passed_over else []
    options.out.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
        prices = _prices(options)
    _say(f"{prices.origin} Playing the built-in strategies on {len(prices.dates)} days, and then each entry.")
    marks, lost = play_marks(prices, [name for name in options.marks.split(",") if name], options.jobs)
    notes += [f"{date} is left out, since a built-in strategy failed: {cause}." for date, cause in lost.items()]
    prices = replace(prices, dates=[date for date in prices.dates if str(date) not in lost])
    if len(prices.dates) < 2:
        raise InputError(f"too few days can be played. {notes[-1]}")
    limits = Limits(options.seconds, options.total_seconds)
    outcomes = [*marks, *_play_entries(entries, prices, limits, options.jobs)]
    standings, file = rank(outcomes), options.out / "contest.html"
    text = page(standings, [outcome for outcome in outcomes if outcome.failure], prices, limits, notes)
    file.write_text(text, encoding="utf-8", errors="replace")
    write_tables(options.out, standings, outcomes)
    for line in ["", "place  EUR a day over mean_price (95%)", *map(_line, standings), "", *notes, f"Wrote {file}"]:
        _say(line)


def _line(row: Standing) -> str:
    place, interval = f"{'=' * row.tied}{row.place or 'mark'}", f"({row.low_eur:.1f} to {row.high_eur:.1f})"
    return f"{place:>5}  {row.gain_eur:9.1f} {interval:<22} {row.outcome.name}"


def _say(line: str) -> None:
    """A name or a message must not steer the terminal, or fail to print in its encoding."""
    text, encoding = "".join(c if c.isprintable() else " " for c in line), sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        _run(_parser().parse_args(arguments))
    except (InputError, OSError) as error:
        print(f"contest: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
