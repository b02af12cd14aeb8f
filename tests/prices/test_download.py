"""The download, against a server on this machine that follows Energy-Charts' schema."""

import json
import threading
import warnings
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from chargco_lib.cli import main
from chargco_lib.errors import InputError
from chargco_lib.prices import download
from chargco_lib.prices.download import download_prices

pytestmark = pytest.mark.filterwarnings("ignore:attempt", "ignore:waiting", "ignore:.*one constant price")
LICENCE = "CC BY 4.0 from a made-up publisher"


class Handler(BaseHTTPRequestHandler):
    """Plays the server's script, an item a request, and then answers with each hour's number as its price."""

    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        self.server.requests.append((url.path, query))
        self.server.times.append(sum(self.server.waits))
        step = self.server.script.pop(0) if self.server.script else {}
        if step.get("hang"):
            self.server.finished.wait(30)
            return
        hours = pd.date_range(query["start"], query["end"], freq="h")
        answer = {
            "license_info": LICENCE,
            "unix_seconds": [int(hour.timestamp()) for hour in hours],
            "price": hours.hour.tolist(),
            "unit": "EUR / MWh",
            "deprecated": False,
        }
        body = step.get("body", json.dumps(answer | step.get("fields", {}))).encode()
        self.send_response(step.get("status", 200))
        for name, value in ({"Content-Length": len(body)} | step.get("headers", {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.script, server.requests, server.waits, server.finished = [], [], [], threading.Event()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        server.times = []
        monkeypatch.setattr(download, "sleep", server.waits.append)
        monkeypatch.setattr(download, "monotonic", lambda: sum(server.waits))
        download._latest_s.clear()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def get(server, start="2024-10-27", end="2024-10-27", **options):
    return download_prices("DE-LU", start, end, base_url=server.url, **options)


def command(server, out):
    dates = ["--start", "2024-10-27", "--end", "2024-10-27"]
    return main(["download", "--zone", "DE-LU", *dates, "--out", str(out), "--base-url", server.url])


def test_the_command_gets_whole_local_days_and_prints_the_licence(server, tmp_path, capsys):
    assert command(server, tmp_path / "tidy.csv") == 0
    assert server.requests == [("/price", {"bzn": "DE-LU", "start": "2024-10-26T22:00Z", "end": "2024-10-27T22:59Z"})]
    lines = (tmp_path / "tidy.csv").read_text().splitlines()
    assert (len(lines), lines[1]) == (26, "2024-10-26T22:00:00Z,22.0")
    assert LICENCE in capsys.readouterr().err


def test_a_folder_as_the_output_is_refused_before_any_request(server, tmp_path, capsys):
    assert command(server, tmp_path) == 2
    assert "is a folder" in capsys.readouterr().err and not server.requests


def test_a_failed_command_keeps_the_earlier_file(server, tmp_path):
    server.script = [{"status": 500}] * 4
    (tmp_path / "tidy.csv").write_text("earlier")
    assert command(server, tmp_path / "tidy.csv") == 2
    assert (tmp_path / "tidy.csv").read_text() == "earlier"
    assert server.waits == [2, 4, 54, 8]  # The third attempt also waits for the first to be a minute old.


def test_long_periods_go_a_year_at_a_time_without_seams(server):
    assert len(get(server, "2022-01-01", "2024-12-31")) == (365 + 365 + 366) * 24
    assert len(server.requests) == 3


def test_no_minute_holds_more_than_two_requests(server):
    server.script = [{}, {"status": 503}]
    with pytest.warns(UserWarning, match="waiting 58 s: the service allows two requests a minute"):
        get(server, "2021-01-01", "2024-12-31")
    get(server)
    get(server)
    assert server.times == [0, 0, 60, 60, 120, 120, 180]


def test_a_deprecated_interface_is_reported_once(server):
    server.script = [{"fields": {"deprecated": True}}] * 2
    with pytest.warns(UserWarning, match="deprecated") as caught:
        get(server, "2023-01-01", "2024-12-31")
    assert len(caught) == 1


@pytest.mark.parametrize("unit", ["EUR / MWh", "No Unit"])
def test_an_ordinary_answer_gives_no_warning(server, unit):
    server.script = [{"fields": {"unit": unit}}]
    with warnings.catch_warnings(action="error"):
        assert len(get(server)) == 25


def test_an_answer_in_the_second_layout(server):
    server.script = [{"body": (Path(__file__).parent / "inputs/energy_charts_v2.json").read_text()}]
    prices = get(server, "2026-11-10", "2026-11-10")
    assert (prices.tolist(), prices.attrs["licence"]) == (list(range(50, 146)), "CC BY 4.0")


@pytest.mark.parametrize(
    ("step", "wait_s"),
    [
        ({"status": 429, "headers": {"Retry-After": "17"}}, 17),
        ({"status": 429, "headers": {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}}, 0),
        ({"status": 429}, 30),
        ({"status": 503}, 2),
        ({"headers": {"Content-Length": 99_999}}, 2),
        ({"hang": True}, 2),
    ],
)
def test_passing_faults_are_retried(server, step, wait_s):
    server.script = [step]
    with pytest.warns(UserWarning, match="attempt 1 failed"):
        assert len(get(server, timeout_s=1 if "hang" in step else 60)) == 25
    assert server.waits[0] == wait_s


def test_a_null_is_a_reported_gap(server):
    server.script = [{"fields": {"price": [None] + [5] * 24}}]
    with pytest.warns(UserWarning, match="missing on 1 day.*2024-10-27"):
        assert get(server).tolist() == [5] * 24


def test_a_period_without_prices_is_a_reported_gap(server):
    server.script = [{}, {"status": 404}]
    with pytest.warns(UserWarning, match="missing on 2 days.*2025-01-01, 2025-01-02"):
        assert len(get(server, "2024-01-01", "2025-01-02")) == 366 * 24


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({"status": 404, "body": "no content available"}, "has no prices"),
        ({"body": ""}, "has no prices"),
        ({"fields": {"price": None, "unix_seconds": None}}, "has no prices"),
        ({"fields": {"price": [None] * 25}}, "has no prices"),
        ({"fields": {"price": [1, 2]}}, "25 times but 2 prices"),
        ({"fields": {"price": ["high"] * 25}}, "price 1: 'high' is not a finite number"),
        ({"fields": {"unix_seconds": [None] * 25}}, "item 1: .* is not a date and time"),
        ({"fields": {"unit": "GBP / MWh"}}, "another currency"),
        ({"body": "<html>Maintenance</html>"}, "not valid JSON"),
        ({"body": "[]"}, "not an Energy-Charts price answer"),
        ({"status": 400, "body": "unknown zone"}, "HTTP 400.*unknown zone"),
        ({"status": 429, "headers": {"Retry-After": "86400"}}, "wait of 86400 s"),
    ],
)
def test_lasting_faults_are_refused_at_once(server, step, cause):
    server.script = [step]
    with pytest.raises(InputError, match=cause):
        get(server)
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "27/10/2024"}, "not a date"),
        ({"start": "2024-10-28"}, "before the start"),
        ({"end": "9999-01-01"}, "outside the years"),
        ({"timeout_s": 0}, "time-out"),
    ],
)
def test_bad_arguments_send_nothing(server, options, cause):
    with pytest.raises(InputError, match=cause):
        get(server, **options)
    assert not server.requests
