"""The contest's parts that need no process: entries, prices, ranking and page."""

import csv
import datetime as dt
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from course.contest import practice_prices, secret_prices
from course.contest.command import main
from course.contest.entries import find_entries
from course.contest.player import choose_function
from course.contest.prices import given_prices
from course.contest.process import Limits
from course.contest.ranking import rank
from course.contest.referee import Outcome
from course.contest.report import page, write_tables

from chargco_lib import InputError

SIMPLE = "def strategy(day):\n    return day.bids(day.need_kwh(), 0)  # café\n"


def hand_in(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    entries, passed_over = find_entries([folder])
    return {entry.name: entry for entry in entries}, passed_over


def test_an_entry_is_a_file_or_a_student_s_folder(tmp_path):
    files = ["ada.py", "bo/entry.py", "bo/scratch.py", "cy/upload/mine.PY", "cy/.ipynb_checkpoints/mine.py", "bo.py"]
    entries, passed_over = hand_in(tmp_path, dict.fromkeys([*files, "._ada.py", "__MACOSX/a.py", "di.ipynb"], SIMPLE))
    assert {name: entry.source for name, entry in entries.items()} == dict.fromkeys(
        ["ada", "bo", "bo (2)", "cy"], SIMPLE
    )
    assert passed_over == ["di.ipynb"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_entry_is_read_however_it_was_saved(tmp_path, encoding):
    entries, _ = hand_in(tmp_path, {"ada.py": SIMPLE.replace("\n", "\r\n").encode(encoding)})
    assert not entries["ada"].failure and entries["ada"].source.splitlines() == SIMPLE.splitlines()


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"a.py": "x = 1\ndef strategy(day)\n"}, "SyntaxError in line 2"),
        ({"a.py": b"PK\x03\x04"}, "not text"),
        ({"a/1_bidding.ipynb": "{}"}, "holds no .py file"),
        ({"a/one.py": SIMPLE, "a/two.py": SIMPLE}, "holds one.py, two.py"),
    ],
)
def test_what_cannot_be_played_is_an_entry_with_a_reason(tmp_path, files, reason):
    assert reason in hand_in(tmp_path, files)[0]["a"].failure


def chosen(source):
    exec(source, names := {})
    return choose_function(names, source)


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("def other(day): ...\ndef strategy(day): ...", "strategy"),
        ("from os.path import basename\ndef mine(d, share=1): ...", "mine"),
        ("def helper(day): ...\ndef mine(day): helper(day)\ndef main(): mine(None)", "mine"),
        ("def spare(prices): ...\ndef mine(day): ...", "mine"),
    ],
)
def test_the_function_may_have_any_name_that_leaves_no_doubt(source, name):
    assert chosen(source) == name


@pytest.mark.parametrize(
    ("source", "end"), [("x = 1", r"strategy\(day\)$"), ("def a(day): ...\ndef b(day): ...", "a, b$")]
)
def test_a_missing_or_doubtful_function_is_refused(source, end):
    with pytest.raises(InputError, match=end):
        chosen(source)


def test_a_seed_fixes_its_market_and_no_practice_number_gives_it():
    final = secret_prices("0", 3)
    assert final.day_ahead.equals(secret_prices("0", 3).day_ahead) and "Modelled" in final.origin
    assert final.intraday.equals(secret_prices("0").intraday[: len(final.intraday)])
    for other in practice_prices(0, 3), secret_prices("1", 3):
        assert np.abs(final.day_ahead.to_numpy()[-72:] - other.day_ahead.to_numpy()[-72:]).mean() > 5
    assert not set(final.dates) & set(practice_prices(0, 360).dates)


def hours_as_prices(minutes):
    times = pd.date_range("2024-02-01", "2024-04-10", freq=f"{minutes}min", tz="Europe/Berlin", inclusive="left")
    return pd.Series(times.hour + times.minute / 60, times.tz_convert("UTC"))


def test_the_lecturer_s_prices_become_whole_days_of_24_hours():
    quarters = hours_as_prices(15)
    with pytest.warns(UserWarning, match="left out"):
        prices = given_prices(quarters, quarters.drop(pd.Timestamp("2024-04-02 10:00Z")), "", 4, dt.date(2024, 3, 30))
    assert list(map(str, prices.dates)) == ["2024-03-30", "2024-04-01", "2024-04-03", "2024-04-04"]
    assert (prices.day_ahead.to_numpy().reshape(-1, 24) == np.arange(24) + 0.375).all()
    assert prices.intraday.eq(quarters[prices.intraday.index]).all() and len(prices.intraday) == 4 * len(
        prices.day_ahead
    )
    assert prices.intraday.index[-1] == pd.Timestamp("2024-04-04 23:45", tz="Europe/Berlin")


@pytest.mark.filterwarnings("ignore:left out")
def test_missing_intraday_prices_are_modelled_and_too_few_days_are_refused():
    assert "modelled intraday" in given_prices(hours_as_prices(60), None, "secret", 5).origin
    with pytest.raises(InputError, match="needs those and 30 before them, but both auctions have prices for 68"):
        given_prices(hours_as_prices(60), None, "secret", 39)


def outcomes(gains_eur):
    """On days whose own swings are far larger than any gain."""
    usual_eur = np.random.default_rng(0).normal(5000, 1000, 60)
    baseline = Outcome("mean_price", dict(enumerate(usual_eur)), is_mark=True)
    return [baseline, *(Outcome(name, dict(enumerate(usual_eur + eur))) for name, eur in gains_eur.items())]


def test_entries_tie_unless_their_paired_days_tell_them_apart():
    swing = np.tile([50.0, -50.0], 30)  # its mean is 0, give or take 2.001 x 50 / sqrt(59) = 13.03
    gains = {"a": 20 + swing, "b": 18 - swing, "c": 17 + swing, "copy": 17 + swing, "mean_price": -100 + swing}
    rows = rank([*outcomes(gains), Outcome("failed", failure="why")])
    assert [(row.outcome.name, row.place, row.tied, row.best, row.worst) for row in rows] == [
        ("a", 1, True, 1, 2),
        ("b", 1, True, 1, 4),
        ("c", 3, True, 2, 4),
        ("copy", 3, True, 2, 4),
        ("mean_price", 0, False, 0, 0),
        ("mean_price", 5, False, 5, 5),
    ]
    assert (rows[0].gain_eur, rows[0].low_eur, rows[0].high_eur) == pytest.approx((20, 6.97, 33.03), abs=0.01)


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("count", [0, 60])
def test_the_page_stands_alone_and_keeps_names_and_reasons_as_text(count):
    names = [f'<img src="{number}">{{{{ 1 }}}}' for number in range(count)]
    failed = Outcome("</dl><iframe>", failure="<script>alert(1)</script>")
    html = page(rank(outcomes(dict(zip(names, range(count), strict=True)))), [failed], practice_prices(), Limits(), [])
    parsed = Parsed(html)
    assert all(text in parsed.text for text in [*names, failed.name, failed.failure, "modelled prices"])
    assert not {"img", "iframe"} & set(parsed.tags) and parsed.tags.count("tr") == count + 2
    assert not re.search(r"https?:|url\(|\bnan\b", html)


def test_names_stay_text_in_the_tables(tmp_path):
    played = [*outcomes({"=1+1": 5, "a;@b": 0, "Ada, B.": -5}), Outcome("+c", failure="-d")]
    write_tables(tmp_path, rank(played), played)
    with (tmp_path / "ranking.csv").open(encoding="utf-8") as file:
        rows = {
            row["name"]: (row["gain_eur"], row["failure"]) for row in csv.DictReader(file) if row["kind"] == "entry"
        }
    assert rows == {"'=1+1": ("5.0", ""), "a;'@b": ("0.0", ""), "Ada, B.": ("-5.0", ""), "'+c": ("", "'-d")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing"], "no such file or folder"),
        (["empty"], "found no entry"),
        (["a.py", "--start", "2024-01-01"], "need --day-ahead"),
        (["a.py", "--practice", "--seed", "x"], "--practice has its own prices"),
        (["a.py", "--day-ahead", "missing.csv"], "missing.csv"),
        (["a.py", "--marks", "stochastik"], "unknown strategy 'stochastik'"),
    ],
)
def test_a_bad_command_names_its_fault(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "a.py").write_text(SIMPLE, encoding="utf-8")
    assert main(arguments) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.rglob("*.html"))


def test_a_final_keeps_its_days_until_the_secret_is_deleted(tmp_path):
    def final():
        assert main([str(tmp_path / "a.py"), "--final", "--days=2", "--marks=", "--jobs=1", f"--out={tmp_path}"]) == 0
        return (tmp_path / "days.csv").read_text(encoding="utf-8")

    (tmp_path / "a.py").write_text("not Python at all", encoding="utf-8")
    first, secret = final(), tmp_path / "secret_seed.txt"
    assert secret.read_text(encoding="utf-8") not in (tmp_path / "contest.html").read_text(encoding="utf-8")
    assert final() == first
    secret.unlink()
    assert final() != first
