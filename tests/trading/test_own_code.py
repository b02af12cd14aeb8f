"""A user's code from files and notebooks: how it is found, sent to workers, and known again on a resume."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from made_up_market import PRICES, SMALL, SPRING, command_line

from chargco_lib import InputError, backtest
from chargco_lib.cli import main
from chargco_lib.trading import run
from chargco_lib.trading.own_digest import digest

NEED_KWH = 4 * sum(40 + 4 * hour for hour in range(24))
FILE = """
from __future__ import annotations
import dataclasses, neighbour

@dataclasses.dataclass
class Größe:
    share: float = neighbour.SHARE

def mine(day):
    return day.bids(Größe().share * day.need_kwh())

def late(day):
    import far
    return day.bids(far.SHARE * day.need_kwh())
"""
NOTEBOOK = """
import functools, threading
import numpy as np, pandas as pd
from sklearn.linear_model import Ridge
from chargco_lib import Case, Scenarios, ScenarioTree, Segment

SHARE, WORDS, LOCK = 0.5, {"a", "b", "c", "d", "e"}, threading.Lock()
TABLE = pd.DataFrame({"x": [1.5], "y": ["text"]}, pd.DatetimeIndex(["2018-01-01"], tz="UTC"))
MODEL = Ridge(alpha=3).fit(np.eye(2), [1, 2])
DEMAND = [Segment("hydrogen", t, 1, 1, 0, 1) for t in range(1, 5)]
CASE = Case(ScenarioTree(Scenarios([[7]]), Scenarios([[1] * 4])), DEMAND)
case = "unused"

class Rule:
    @property
    def size(self): return 11
    @staticmethod
    def fixed(): return 12
    @functools.cached_property
    def slow(self): return 13
    def __call__(self): return super().__repr__() and 14

@functools.lru_cache
def cached(n): return n and cached(n - 1) + 15

def helper(x, weight=16, *, more=17): return [SHARE * x for _ in WORDS]

def make(level):
    rule, tilt = Rule(), functools.partial(helper, weight=18)
    def mine(day): return tilt(level), rule(), cached(2), TABLE, MODEL, CASE, LOCK, day.case, np.mean
    return mine

mine = make(19)
"""


def in_a_notebook(source):
    names = {"__name__": "__main__"}
    exec(compile(source, f"<cell {hash(source)}>", "exec"), names)
    return names


@pytest.mark.parametrize(
    "change",
    [
        "0.5>0.6",
        '"e">"f"',
        "1.5>2.5",
        "text>word",
        "01-01>01-02",
        "alpha=3>alpha=4",
        "[[7]]>[[8]]",
        "SHARE * x>SHARE + x",
    ]
    + [f"{number}>99" for number in range(11, 20)]
    + ["np.mean>np.median"],
)
def test_a_change_in_anything_that_a_function_reaches_is_seen(change):
    old, new = change.split(">")
    assert NOTEBOOK.count(old) and digest(in_a_notebook(NOTEBOOK)["mine"]) == digest(in_a_notebook(NOTEBOOK)["mine"])
    changed = new.join(NOTEBOOK.rsplit(old, 1))
    assert digest(in_a_notebook(changed)["mine"]) != digest(in_a_notebook(NOTEBOOK)["mine"])


def test_comments_caches_other_globals_and_another_process_are_no_change():
    names = in_a_notebook("# A comment\n\n" + NOTEBOOK.replace("unused", "other"))
    assert names["CASE"].limits and names["cached"](3) and names["TABLE"].x.sum()
    program = f"{NOTEBOOK}\nfrom chargco_lib.trading.own_digest import digest\nprint(digest(mine))"
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert digest(names["mine"]) == done.stdout.strip()


@pytest.fixture
def students(tmp_path, monkeypatch):
    """Two folders whose files have the same names. The second file is saved as Windows PowerShell would."""
    monkeypatch.chdir(tmp_path)
    for name, share, encoding in ("ann", 0.25, "utf-8"), ("b o:b" if os.name == "posix" else "b ob", 0.75, "utf-16"):
        Path(name).mkdir()
        Path(name, "s.py").write_text(FILE, encoding=encoding, newline="\r\n")
        for module in "neighbour.py", "far.py":
            Path(name, module).write_text(f"SHARE = {share}\n")
    return f"ann/s.py:mine, bob={name}/s.py:mine"


def test_the_command_plays_files_that_import_their_neighbours(whole_day, students):
    command = [*command_line(whole_day, Path()), "--end", SPRING[0], "--out", "out", "--reference", "bob"]
    assert main([*command, "--strategies", f"{students},ann/s.py:late"]) == 0
    days = pd.read_csv("out/days.csv")
    assert days.strategy.tolist() == ["mine", "bob", "late"] and "made_by" not in days
    assert (days.day_ahead_kwh / NEED_KWH).tolist() == [0.25, 0.75, 0.25]
    assert "neighbour" not in sys.modules


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def mine(:", "cannot be run: SyntaxError"),
        ("import sys\nsys.exit(0)", r"cannot be run: SystemExit\(0\) \(line 2 of s.py\)"),
        ("mine = 3", "defines no function 'mine'"),
    ],
)
def test_a_file_without_a_strategy_is_refused(whole_day, tmp_path, source, message):
    (tmp_path / "s.py").write_text(source)
    with pytest.raises(InputError, match=message):
        backtest(whole_day, *PRICES, *SPRING, strategies=f"{tmp_path / 's.py'}:mine", **SMALL)


def test_a_resume_plays_again_only_what_has_changed(whole_day, students, monkeypatch):
    played, play_day = [], run.play_day
    monkeypatch.setattr(run, "play_day", lambda c, day, **kw: played.extend(kw["strategies"]) or play_day(c, day, **kw))

    def resume(prices=PRICES):
        played.clear()
        options = SMALL | {"strategies": "mean_price,ann/s.py:mine,ann/s.py:late", "out": "out"}
        days = backtest(whole_day, *prices, SPRING[0], SPRING[0], **options)
        return played, (days.day_ahead_kwh[1:] / NEED_KWH).tolist()

    assert resume() == (["mean_price", "mine", "late"], [0.25, 0.25])
    assert resume() == ([], [0.25, 0.25])
    Path("ann/neighbour.py").write_text("SHARE = 0.50\n")
    with pytest.warns(UserWarning, match="mine was played again"):
        assert resume() == (["mine"], [0.5, 0.25])
    Path("ann/neighbour.py").write_text("SHARE = 0.25\n")
    assert resume() == ([], [0.25, 0.25])
    with warnings.catch_warnings(action="ignore"):
        Path("ann/far.py").write_text("SHARE = 1\n")
        assert resume() == (["late"], [0.25, 1])
        assert resume((PRICES[0][1:], PRICES[1]))[0] == ["mine", "late"]


@pytest.fixture(params=["jobs", "dask"])
def elsewhere(request):
    if request.param == "jobs":
        yield {"jobs": 2}
        return
    distributed = pytest.importorskip("distributed")
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": no_dashboard}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        yield {"scheduler": cluster.scheduler_address}


def test_workers_get_a_notebook_s_function_and_the_modules_as_they_are_now(whole_day, elsewhere, students, monkeypatch):
    Path("imported.py").write_text("def share(): return 0.125\n")
    monkeypatch.syspath_prepend(Path.cwd())
    cell = "import imported, os\nHOME = os.getpid()\ndef cell(day):\n"
    cell += "    return day.bids((os.getpid() != HOME) * imported.share() * day.need_kwh(), lambda prices, kwh: 0)"
    strategies = [in_a_notebook(cell)["cell"], *students.split(","), {"quits": lambda day: sys.exit(1)}]
    monkeypatch.setitem(sys.modules, "imported", sys.modules.pop("imported"))
    Path("imported.py").unlink()
    with pytest.warns(UserWarning, match="quits failed: SystemExit"):
        days = backtest(whole_day, *PRICES, "2018-03-23", SPRING[0], strategies=strategies, **SMALL | elsewhere)
    assert (days.day_ahead_kwh / NEED_KWH).tolist() == [0.125, 0.25, 0.75] * 2


def test_a_function_that_cannot_travel_says_so(whole_day):
    cell = "import threading\nLOCK = threading.Lock()\ndef mine(day): return LOCK and day.bids(0)"
    with pytest.raises(InputError, match="mine cannot be sent to other processes .*[Ll]ock"):
        backtest(whole_day, *PRICES, *SPRING, strategies=in_a_notebook(cell)["mine"], **SMALL | {"jobs": 2})
