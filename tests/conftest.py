import itertools
import os
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from chargco_lib.case.case import Case
from chargco_lib.case.segments import Segment
from chargco_lib.case.station import Market, Tank
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.files.advice import worded
from chargco_lib.solvers.clock import Clock

SHARED = Path(__file__).resolve().parents[2] / "shared"
# Started first, so that no core is left with one of these while the others stand idle.
SLOWEST_FOLDERS = ("studies", "course", "trading", "solvers")


def pytest_collection_modifyitems(items):
    rank = {folder: place for place, folder in enumerate(SLOWEST_FOLDERS)}
    items.sort(key=lambda item: rank.get(item.path.parent.name, len(rank)))


@pytest.fixture
def flags():
    """Advice names the command's flags, and not the parameters of the function that a test calls."""
    with worded(str):
        yield


@pytest.fixture(scope="session")
def shared():
    """Real data that may not be redistributed, read in place from a folder beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("../shared, with the real validation data, is absent")
    return SHARED


@pytest.fixture(scope="session")
def whole_day():
    """A small station with a battery. In clock hour h, drivers take 40 + 4h kWh a quarter-hour at 0.50 EUR/kWh."""
    tree = ScenarioTree(Scenarios([[20.04] * 24, [90] * 24]), Scenarios([[60] * 96]))
    demand = [Segment("electricity", t + 1, 0.5, 0.5, 0, 40 + 4 * (t // 4)) for t in range(96)]
    return Case(tree, demand, Market(grid_limit_kw=1000), tank=Tank(capacity_kg=0))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    executable = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "chromium-browser"))), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("neither Chromium nor Chrome is installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def ctrl_c_in_a_solve(monkeypatch):
    """A function that has a real Ctrl-C arrive in the next solve, or ``after`` so many more."""
    catching, previous = Clock.catching_interrupts, signal.signal(signal.SIGINT, signal.default_int_handler)

    def press(after=0):
        solves = itertools.count()

        @contextmanager
        def interrupted(clock):
            with catching(clock):
                if next(solves) == after:
                    signal.raise_signal(signal.SIGINT)
                yield

        monkeypatch.setattr(Clock, "catching_interrupts", interrupted)

    yield press
    signal.signal(signal.SIGINT, previous)
