"""Day-ahead prices from Energy-Charts (Fraunhofer ISE), which needs no key."""

import datetime as dt
import math
from collections import defaultdict, deque
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException
from time import monotonic, sleep, time
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.advice import warn
from chargco_lib.files.clock import MARKET_TIMEZONE
from chargco_lib.files.records import parse_json
from chargco_lib.files.stamps import parse_stamps
from chargco_lib.files.tables import parse_numbers
from chargco_lib.files.units import require_unit
from chargco_lib.prices.series import join, tidy

ENERGY_CHARTS_URL = "https://api.energy-charts.info"

_ATTEMPTS = 4
_DAYS_PER_REQUEST = 366
_RATE_LIMIT_WAIT_S = 30
_LONGEST_WAIT_S = 300
_REQUESTS_PER_MINUTE = 2
# When each server's latest requests ended. The limit holds from one call to the next.
_latest_s: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_REQUESTS_PER_MINUTE))


def download_prices(
    zone: str, start: dt.date | str, end: dt.date | str, *, base_url: str = ENERGY_CHARTS_URL, timeout_s: float = 60
) -> pd.Series:
    """The day-ahead prices of a bidding zone such as "DE-LU", from day ``start`` to day ``end`` inclusive.

    The series is as `read_prices` gives it. Its ``attrs["licence"]`` holds the service's licence and credit line,
    which differs between zones. Each request covers a year, and the service allows two a minute, so a long period
    takes minutes.
    """
    first, last = _midnight(start, "start"), _midnight(end, "end")
    if last < first:
        raise InputError(f"the end, {last.date()}, is before the start, {first.date()}")
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f"the base URL {base_url!r} must start with http:// or https://")
    if not 0 < timeout_s < math.inf:
        raise InputError(f"the time-out must be a positive number of seconds, not {timeout_s}")
    source = f"{zone} from {first.date()} to {last.date()} at {base_url}"
    after = last + pd.DateOffset(days=1)
    edges = [*pd.date_range(first, last)[::_DAYS_PER_REQUEST], after]
    answers = []
    for begin, until in zip(edges, edges[1:], strict=False):
        # The service includes an interval that starts at `end`.
        span = [f"{edge.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}" for edge in (begin, until - pd.Timedelta(minutes=1))]
        query = urlencode({"bzn": zone, "start": span[0], "end": span[1]})
        if text := _fetch(f"{base_url.rstrip('/')}/price?{query}", timeout_s).strip():
            answers.append(_parse_answer(text, source))

    # Two empty rows mark the ends of the request, so that days missing there are reported as gaps too.
    unix_s = np.concatenate([[first.timestamp(), after.timestamp() - 900], *(times for times, _, _ in answers)])
    eur_mwh = np.concatenate([[np.nan, np.nan], *(values for _, values, _ in answers)])
    asked = (unix_s >= first.timestamp()) & (unix_s < after.timestamp())
    if np.isnan(eur_mwh[asked]).all():
        raise InputError(f"{source}: the service has no prices. Check the zone (DE-LU was DE-AT-LU until 2018-09-30)")
    if any(fields.get("deprecated") for *_, fields in answers):
        warn(
            f"{source}: the service calls this interface deprecated, so it may close; its documentation names the next"
        )
    prices = join([tidy(unix_s[asked], eur_mwh[asked], source, lambda _: source, name="price")])
    licences = (str(fields.get("license_info") or fields.get("license") or "") for *_, fields in answers)
    prices.attrs["licence"] = "; ".join(dict.fromkeys(filter(None, licences)))
    return prices


def _parse_answer(text: str, source: str) -> tuple[Floats, Floats, dict[str, Any]]:
    """The times, prices and fields, in either version of the layout. Either list, and any price, may be null."""
    fields = parse_json(text, source)
    try:
        if "schema_version" in fields:
            times = [str(item["timestamp"]) for item in fields.get("data") or []]
            prices = [str(item["values"]["day_ahead_price"]) for item in fields.get("data") or []]
        else:
            prices = list(map(str, (fields.get("price") if "license_info" in fields else fields["price"]) or []))
            times = list(map(str, fields.get("unix_seconds") or [])) if prices else []
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{source}: is not an Energy-Charts price answer, with lists of times and prices") from None
    require_unit(str(fields.get("unit") or ""), source, whole=True)
    if len(prices) != len(times):
        raise InputError(f"{source}: has {len(times)} times but {len(prices)} prices")
    eur_mwh = parse_numbers(prices, lambda at: f"{source}, price {at + 1}", delimiter=",", missing={"none", "nan"})
    stamps = parse_stamps(times, lambda at: f"{source}, item {at + 1}") if times else None
    return stamps.clock_s - stamps.offset_s if stamps else eur_mwh, eur_mwh, fields


def _midnight(day: dt.date | str, name: str) -> pd.Timestamp:
    try:
        date = dt.date.fromisoformat(day) if isinstance(day, str) else dt.date(day.year, day.month, day.day)
    except ValueError:
        raise InputError(f"the {name}, {day!r}, is not a date written like 2024-01-31") from None
    if not 2000 <= date.year <= dt.date.today().year + 1:
        raise InputError(f"the {name}, {date}, is outside the years for which there can be prices")
    return pd.Timestamp(date).tz_localize(MARKET_TIMEZONE)


def _fetch(url: str, timeout_s: float) -> str:
    """The body of the answer, or nothing if the service has no prices, which it says with a 404."""
    latest_s = _latest_s["/".join(url.split("/")[:3])]
    for attempt in range(1, _ATTEMPTS + 1):
        if len(latest_s) == _REQUESTS_PER_MINUTE and (pause_s := latest_s[0] + 60 - monotonic()) > 0:
            warn(f"waiting {pause_s:.0f} s: the service allows two requests a minute")
            sleep(pause_s)
        wait_s: float = 2**attempt
        try:
            request = Request(url, headers={"Accept": "application/json", "User-Agent": "chargco"})
            with urlopen(request, timeout=timeout_s) as response:
                return str(response.read().decode("utf-8-sig", "replace"))
        except HTTPError as error:
            with error:
                cause = f"HTTP {error.code}"
                if error.code == 404:
                    return ""
                if error.code < 500 and error.code not in (408, 429):
                    detail = error.read(300).decode("utf-8", "replace")
                    raise InputError(f"{url}: the service refused the request ({cause}): {detail!r}") from None
                fallback_s = _RATE_LIMIT_WAIT_S if error.code == 429 else wait_s
                wait_s = _retry_after_s(error.headers.get("Retry-After", ""), fallback_s)
        except (OSError, HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        except ValueError as error:
            raise InputError(f"{url}: is not a valid address: {error}") from None
        finally:
            latest_s.append(monotonic())
        if wait_s > _LONGEST_WAIT_S:
            raise InputError(f"{url}: the service asks for a wait of {wait_s:.0f} s ({cause}); try again later")
        if attempt < _ATTEMPTS:
            warn(f"attempt {attempt} failed ({cause}); trying again in {wait_s:.0f} s")
            sleep(wait_s)
    raise InputError(f"{url}: no answer after {_ATTEMPTS} attempts ({cause}); try again later")


def _retry_after_s(header: str, fallback_s: float) -> float:
    """The header holds either seconds or a date."""
    if header.strip().isdecimal():
        return float(header)
    date = parsedate_tz(header)
    return max(mktime_tz(date) - time(), 0) if date else fallback_s
