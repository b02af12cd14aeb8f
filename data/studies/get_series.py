"""Get the outside series of series.toml, and say what is missing or differs.

It downloads what `chargco download` can. For any series, FROM takes your own download: a file, a folder or a zip.
The exit status is 0 if every series asked for matches the manifest, 1 if one does not, and 2 after an error.
"""

import argparse
import sys
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from chargco_lib import InputError, download_prices
from chargco_lib.cli.console import command_line
from chargco_lib.prices.download import ENERGY_CHARTS_URL
from common.series import Source, checksum, checksums_by_year, manifest
from common.series_files import at_step

_LISTED_SPANS = 5


def missing_days(source: Source, table: pd.DataFrame | None) -> pd.Series:
    """The local days that lack a value which our copy has, in order."""
    keys = source.keys
    if table is not None:
        keys = keys.merge(table, how="left", indicator=True).query("_merge == 'left_only'")
    return source.local_times(keys).dt.tz_localize(None).dt.normalize().drop_duplicates().sort_values()


def spans(days: pd.Series) -> str:
    runs = days.dt.strftime("%Y-%m-%d").groupby((days.diff() != pd.Timedelta(days=1)).cumsum())
    texts = [" to ".join(dict.fromkeys([run.iloc[0], run.iloc[-1]])) for _, run in runs]
    return ", ".join(texts[:_LISTED_SPANS]) + ", ..." * (len(texts) > _LISTED_SPANS)


def store_merged(source: Source, *tables: pd.DataFrame | None) -> pd.DataFrame:
    """Where two tables hold the same interval, the first one wins."""
    rows = pd.concat([table for table in tables if table is not None])
    source.store(merged := source.cut(rows.drop_duplicates(list(source.keys))))
    return merged


def download(source: Source, table: pd.DataFrame | None, base_url: str) -> None:
    """The missing days, stored a year at a time, so that a failure loses little."""
    assert source.bidding_zone
    days = missing_days(source, table)
    for _, of_year in days.groupby(days.dt.year):
        first, last = of_year.min().date(), of_year.max().date()
        print(f"Downloading {source.name}, {first} to {last}", flush=True)
        prices = download_prices(source.bidding_zone, first, last, base_url=base_url)
        print(f"Licence: {prices.attrs['licence'] or 'not stated'}", flush=True)
        table = store_merged(source, table, at_step(prices, source.minutes, base_url).reset_index())


def take(source: Source, path: Path, **options: str | None) -> None:
    new = source.read(path, **options)
    if new.empty:
        raise InputError(f"{path}: holds nothing of the period {source.first_day} to {source.last_day}")
    table = source.stored()
    if table is not None and checksum(table) == source.sha256:
        print(f"Left {path} aside, since {source.name} is complete already.")
    else:
        store_merged(source, new, table)


def verdict(source: Source, table: pd.DataFrame | None) -> str:
    if table is None:
        return "missing"
    if checksum(table) == source.sha256:
        return "matches"
    days, sums = missing_days(source, table), checksums_by_year(source, table)
    whole = [year for year in sums if int(year) not in set(days.dt.year)]
    same = [year for year in whole if sums[year] == source.sha256_by_year[year]]
    parts = {
        f"lacks {source.rows - len(table):,} of {source.rows:,} values, on": spans(days),
        "differs in": ", ".join(year for year in whole if year not in same),
        "matches in": ", ".join(same),
    }
    return "; ".join(f"{words} {listing}" for words, listing in parts.items() if listing)


def report(source: Source) -> bool:
    """Print how the series compares with the manifest and, unless it matches, what to do."""
    print(f"{source.name}: {(found := verdict(source, source.stored()))}")
    if found == "matches":
        return True
    advice = [
        f"{source.what}, {source.first_day} to {source.last_day}.",
        f"From {source.publisher}, {source.address}. Licence: {source.licence}.",
        source.how,
    ]
    if "differs" in found:
        advice.append(
            f'Check the auction, and the clock (ARGS="--timezone UTC+1" sets it). Our copy: {source.our_copy}'
        )
    for paragraph in advice:
        print(textwrap.indent(textwrap.fill(paragraph, 100, break_on_hyphens=False), "    "))
    print(f"    make series NAME={source.name} FROM=your/download", flush=True)
    return False


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("make series", description=__doc__)
    option = parser.add_argument
    option("name", nargs="?", choices=list(manifest()), help="NAME: only this series")
    option("--from", dest="path", type=Path, help="FROM: your own download of it")
    option("--check", action="store_true", help="only compare, and download nothing")
    option("--base-url", default=ENERGY_CHARTS_URL, help="as for chargco download")
    option("--series", help="as for chargco prices")
    option("--timezone", help="as for chargco prices")
    option("--stamps", choices=("start", "end"), help="as for chargco prices")
    arguments = parser.parse_args(argv)
    if arguments.path and not arguments.name:
        parser.error(f"say which series FROM holds, with NAME= and one of: {', '.join(manifest())}")
    if arguments.path and arguments.check:
        parser.error("--check compares what is stored, so leave out FROM")
    if not arguments.path and (arguments.series or arguments.timezone or arguments.stamps):
        parser.error("--series, --timezone and --stamps describe your own download, so give FROM too")
    return arguments


def get(source: Source, arguments: argparse.Namespace) -> None:
    if arguments.path:
        options = {name: getattr(arguments, name) for name in ("series", "timezone", "stamps")}
        take(source, arguments.path.expanduser(), **options)
    elif source.bidding_zone and not arguments.check:
        try:
            download(source, source.stored(), arguments.base_url)
        except InputError as error:  # the report then names the other way to get it
            warnings.warn(f"could not download {source.name}: {error}", stacklevel=1)


def main(argv: Sequence[str] | None = None) -> int:
    arguments, status = parse(argv), 0
    for name in [arguments.name] if arguments.name else manifest():
        try:
            with command_line(), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
                get(source := manifest()[name], arguments)
                status = max(status, 0 if report(source) else 1)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            status = 2
    return status


if __name__ == "__main__":
    raise SystemExit(main())
