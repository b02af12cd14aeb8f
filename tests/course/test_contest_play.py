"""Entries in their own processes."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from course import contest
from course.contest import practice_prices, station, write_practice
from course.contest.command import main
from course.contest.entries import Entry
from course.contest.process import EntryFailed, EntryProcess, Limits
from course.contest.referee import COUNT, play_entry

from chargco_lib import backtest, write_prices

EXAMPLES = Path(contest.__file__).with_name("examples")
PATIENT = Limits(day_s=300, total_s=900)
CURVES = """
def bargain(day):
    need_kwh = day.need_kwh()
    print("thinking")
    return day.bids({40: need_kwh, 90.5: 0}, lambda _, kwh: {50: need_kwh, 70: (need_kwh - kwh).clip(0)})
"""


@pytest.fixture(scope="module")
def prices():
    return practice_prices(5, 2)


def test_an_entry_earns_what_it_does_in_a_plain_backtest(prices):
    exec(CURVES, names := {})
    span = prices.day_ahead, prices.intraday, *prices.dates
    plain = backtest(station(), *span, strategies=[names["bargain"]], count=COUNT, jobs=1)
    outcome = play_entry(Entry("curves", CURVES), prices, PATIENT)
    assert len(plain) == 2 and outcome.profit_eur == dict(zip(plain["date"], plain["profit_eur"], strict=True))
    assert outcome.printed.split() == ["thinking"] * 2


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return day.bids(0 / (27 - day.date.day))", "day 2, 2041-03-27: ZeroDivisionError: division by zero (line 3)"),
        ("sys.exit(3)", "it called exit(3) (line 3)"),
        ("os._exit(4)", "ended without an answer, with status 4"),
        ("return [1, 2]", "strategy returned a list"),
        ("return day.bids({10: 0, 20: 5})", "day 1, 2041-03-26: the plan's day-ahead bids for period 1 rise"),
        ("return day.bids(0, lambda *cleared: object())", "intraday_kwh must be numbers"),
        ("while True: print('x' * 10000)", "printed more than 50 MB"),
    ],
)
def test_a_failure_has_its_reason_and_keeps_no_day(prices, body, reason):
    outcome = play_entry(Entry("bad", f"import os, sys\ndef strategy(day):\n    {body}\n"), prices, PATIENT)
    assert reason in outcome.failure and not outcome.profit_eur


HANGS = """
import subprocess, sys, time
for alone in False, True:
    print(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], start_new_session=alone).pid)
def strategy(day):
    time.sleep(300)
"""


def test_a_limit_ends_an_entry_and_its_children(tmp_path):
    reasons = {
        Limits(day_s=0.3): "time limit of 0.3 seconds$",
        Limits(total_s=0.3): "0.3 seconds for all days",
        Limits(memory_mb=10): "more than 10 MB of memory",
    }
    process = EntryProcess(tmp_path, PATIENT)
    try:
        process.load(HANGS)
        family = process._family()
        for limits, reason in reasons.items():
            process.limits, process.day_s, process.total_s = limits, 0, 0
            with pytest.raises(EntryFailed, match=reason):
                process.ask("bid", None)
    finally:
        children = set(map(int, process.end().split()))
    assert len(children) == 2 and children < {member.pid for member in family}
    assert all(member.status() == psutil.STATUS_ZOMBIE for member in psutil.wait_procs(family, timeout=2)[1])


def test_an_entry_is_handed_no_secret_and_no_later_price(prices, monkeypatch):
    sent, dumps = [], pickle.dumps
    monkeypatch.setattr("course.contest.process.pickle.dumps", lambda *a: sent.append(dumps(*a)) or sent[-1])
    monkeypatch.setenv("SEED", "hush")
    monkeypatch.setenv("MAKEFLAGS", " -- SEED=hush")
    source = "import json, os, sys\nprint(json.dumps([dict(os.environ), sys.orig_argv]))\ndef strategy(day): 1 / 0"
    printed = play_entry(Entry("curious", source), prices, PATIENT).printed
    assert "PATH" in json.loads(printed.splitlines()[0])[0] and "hush" not in printed
    (question,) = (message for message in sent if b"\x03bid" in message[:40])
    for series, periods in (prices.day_ahead, 24), (prices.intraday, 96):
        yesterday, today, tomorrow = np.split(series.to_numpy()[-3 * periods :], 3)
        assert yesterday.tobytes() in question
        assert today[:4].tobytes() not in question and tomorrow[:4].tobytes() not in question


def test_a_final_on_files_ranks_the_examples_whatever_they_are_called(tmp_path):
    (entries := tmp_path / "entries").mkdir()
    for name, example in zip(["random", "mean_price", "<b>"], sorted(EXAMPLES.glob("*.py")), strict=True):
        (entries / f"{name}.py").write_text(f"import random\nrandom.random()\n{example.read_text(encoding='utf-8')}")
    (entries / "broken.py").write_text("def strategy(day:\n")
    market = practice_prices(5, 4)
    write_prices(market.day_ahead[-24 * 100 :], tmp_path / "first.csv")
    write_prices(market.intraday[-96 * 100 :], tmp_path / "second.csv")
    files = [f"--day-ahead={tmp_path / 'first.csv'}", f"--intraday={tmp_path / 'second.csv'}", f"--out={tmp_path}"]
    assert main([str(entries), *files, "--days=4", "--jobs=1", "--seconds=300"]) == 0
    table = pd.read_csv(tmp_path / "ranking.csv")
    assert list(table.query("kind == 'entry'")["name"]) == ["<b>", "mean_price", "random", "broken"]
    assert table["name"][0] == "perfect_foresight" and (table["kind"] == "mark").sum() == 4
    assert "SyntaxError in line 1" in (tmp_path / "contest.html").read_text(encoding="utf-8")


def test_students_practise_from_the_handout_alone(tmp_path):
    write_practice(tmp_path)
    command = [sys.executable, "-m", "contest", "contest/examples", "--days=2", "--marks=", "--jobs=1", "--seconds=300"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.count(" played, in ") == 2 and "3_forecast" not in done.stdout
    assert "Practice: modelled prices" in (tmp_path / "_build/contest/contest.html").read_text(encoding="utf-8")
