"""Ctrl-C, a kill, and a second run into the same folder."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from made_up_market import PRICES, SMALL, SPRING, command_line

from chargco_lib import Status, backtest, solve
from chargco_lib.cli import main

WAITS = """
import os, pathlib, time

def waits(day):
    if day.date.day > 24:
        pathlib.Path(f"waiting-{os.getpid()}").touch()
        time.sleep(600)
    return day.bids(day.need_kwh())
"""


@pytest.fixture
def command(whole_day, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [*command_line(whole_day, tmp_path), "--out", "out"]


def finished():
    return sorted(path.stem for path in Path("out/finished").glob("*"))


def test_ctrl_c_in_a_solve_stores_no_half_solved_day(whole_day, command, ctrl_c_in_a_solve):
    ctrl_c_in_a_solve(after=1)
    assert main([*command, "--strategies", "stochastic"]) == 130
    assert finished() == [SPRING[0]] and not Path("out/days.csv").exists()
    ctrl_c_in_a_solve()
    assert solve(whole_day, progress=False).status == Status.INTERRUPTED  # on its own, a solve still keeps its plan


@pytest.mark.parametrize("catches", [False, True])
def test_ctrl_c_ends_the_run_whatever_a_strategy_makes_of_it(whole_day, tmp_path, ctrl_c_in_a_solve, catches):
    def mine(day):
        with suppress(BaseException if catches else ()):
            return solve(day.case, progress=False).plan
        return day.bids(0)

    ctrl_c_in_a_solve()
    with pytest.raises(KeyboardInterrupt):
        backtest(whole_day, *PRICES, *SPRING, strategies=[mine], out=tmp_path, **SMALL)
    assert not (tmp_path / "finished").exists()


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")
@pytest.mark.parametrize("how", ["ctrl-c", "terminate"])
def test_a_running_back_test_holds_its_folder_and_takes_its_workers_with_it(command, capsys, how):
    Path("s.py").write_text(WAITS)
    # A shell starts a background job with Ctrl-C ignored, and the tests may be one.
    script = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    script += "from chargco_lib.cli import main; sys.exit(main(sys.argv[1:]))"
    arguments = [sys.executable, "-c", script, *command, "--strategies", "s.py:waits", "--jobs", "2"]
    with subprocess.Popen(arguments, start_new_session=True) as first:
        try:
            wait_for(lambda: first.poll() is not None or (finished() and len(list(Path().glob("waiting-*"))) == 2))
            workers = psutil.Process(first.pid).children(recursive=True)
            assert {f"waiting-{worker.pid}" for worker in workers} >= set(map(str, Path().glob("waiting-*")))
            assert main(command) == 2 and "another back-test is running there" in capsys.readouterr().err

            os.killpg(first.pid, signal.SIGINT) if how == "ctrl-c" else first.terminate()
            assert first.wait(300) == (130 if how == "ctrl-c" else -signal.SIGTERM)
            wait_for(lambda: all(map(has_ended, workers)))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(first.pid, signal.SIGKILL)
    assert finished() == [SPRING[0]]
    assert main(command) == 0 and '"waits"' in Path(f"out/finished/{SPRING[0]}.json").read_text()
