"""What ``chargco solve`` writes, and reading it back."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

from chargco_lib import InputError, Plan, Status, check_plan, read_result, shipped_case, write_result
from chargco_lib.cli import main
from chargco_lib.plan import files
from chargco_lib.solvers.api import solve

STORED = Path(__file__).with_name("result_format_1")
HEADERS = {
    "tariffs.csv": "interval,electricity_eur_kwh,electricity_kwh,hydrogen_eur_kg,hydrogen_kg",
    "day_ahead_bids.csv": "period,eur_mwh,kwh",
    "intraday_bids.csv": "day_ahead_scenario,interval,eur_mwh,kwh",
    "dispatch.csv": "day_ahead_scenario,intraday_scenario,interval,day_ahead_kwh,intraday_kwh,battery_charge_kwh,"
    "battery_discharge_kwh,battery_level_kwh,electrolyser_kwh,tank_charge_kg,tank_discharge_kg,tank_level_kg,surplus_kwh",
    "convergence.csv": "iteration,seconds,profit_eur,upper_bound_eur",
}


def run_solve(tmp_path, name, *options):
    assert main(["init", str(tmp_path / name), "--case", name]) == 0
    return main(["solve", str(tmp_path / name / "case.toml"), "--out", str(tmp_path / "out"), *options])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("method", ["ilsd", "benders", "extensive"])
def test_the_command_writes_every_file(tmp_path, method):
    assert run_solve(tmp_path, "lemma2-positive", "--method", method, "--gap", "1e-5") == 0
    out = tmp_path / "out"
    assert {path.name: path.read_text().splitlines()[0] for path in out.glob("*.csv")} == HEADERS
    summary = json.loads((out / "summary.json").read_text())
    assert summary["profit_eur"] == pytest.approx(303.961, abs=0.01)
    assert (summary["status"], summary["method"], summary["scenarios"]) == ("optimal", method, 3)
    assert {"format_version", "upper_bound_eur", "gap", "iterations", "seconds", "expected_surplus_kwh"} < set(summary)
    check = check_plan(shipped_case("lemma2-positive"), read_result(out).plan)
    assert (check.violations, check.profit_eur) == ((), pytest.approx(summary["profit_eur"]))


def test_stopping_short_is_exit_status_3_with_the_plan_written(tmp_path, capsys):
    assert run_solve(tmp_path, "lemma1-negative", "--gap", "0.00001") == 3
    assert "Lemma 1" in capsys.readouterr().err
    assert read_result(tmp_path / "out").status is Status.STALLED


def test_a_bad_option_is_exit_status_2_and_writes_nothing(tmp_path, capsys):
    assert run_solve(tmp_path, "table3", "--gap", "-1") == 2
    assert "gap must be" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_result_comes_back_in_full_precision(tmp_path):
    result = solve(shipped_case("small-tree"))
    write_result(result, tmp_path)
    again = read_result(tmp_path)
    assert (again.profit_eur, again.upper_bound_eur) == (result.profit_eur, result.upper_bound_eur)
    for field in fields(Plan):
        tables = getattr(again.plan, field.name), getattr(result.plan, field.name)
        pd.testing.assert_frame_equal(*tables, check_exact=True, check_dtype=False)


def test_a_failed_write_leaves_the_earlier_result(tmp_path, monkeypatch):
    out = shutil.copytree(STORED, tmp_path / "out")

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files, "_write_table", disk_full)
    with pytest.raises(InputError, match="No space"):
        write_result(solve(shipped_case("table3")), out)
    assert contents(out) == contents(STORED)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_format_1_still_opens():
    result = read_result(STORED)
    check = check_plan(shipped_case("lemma2-positive"), result.plan)
    assert check.violations == ()
    assert check.profit_eur == pytest.approx(result.profit_eur) == pytest.approx(303.961, abs=0.01)


@pytest.mark.parametrize(
    ("summary", "message"), [("{", "not the summary"), ("{}", "is missing"), ('{"format_version": 99}', "upgrade")]
)
def test_a_damaged_or_newer_summary_is_refused(tmp_path, summary, message):
    (tmp_path / "summary.json").write_text(summary)
    with pytest.raises(InputError, match=message):
        read_result(tmp_path)


@pytest.mark.parametrize("value", [None, "n/a", float("nan")])
def test_a_summary_whose_profit_is_no_number_is_refused(tmp_path, value):
    summary = json.loads((Path(__file__).parent / "result_format_1/summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"profit_eur": value}))
    with pytest.raises(InputError, match="profit_eur must be a finite number"):
        read_result(tmp_path)
