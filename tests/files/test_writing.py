"""Results are written where colleagues can read them, and users' text stays text."""

import csv
import dataclasses
import io
import os
import sys
from pathlib import Path

import pytest
from made_up_prices import made_up

from chargco_lib import InputError, Scenarios, ScenarioTree, read_case, write_case
from chargco_lib.cli import main
from chargco_lib.files.atomic import require_writable_folder, staged_folder
from chargco_lib.files.tables import column_key

NAMES = ["a;=1+1", "a;=1+1;", "b; -2", 'c;"@x', "d;'=1", " pad ", "pad", "' pad '", "pad\xa0", "it's", "'q'", "1,5"]


def test_names_survive_and_no_separator_makes_one_a_formula(whole_day, tmp_path):
    day_ahead = Scenarios([[20] * 24] * len(NAMES), names=NAMES)
    intraday = Scenarios([[60] * 96] * len(NAMES), names=NAMES[::-1], parents=NAMES)
    write_case(dataclasses.replace(whole_day, scenarios=ScenarioTree(day_ahead, intraday)), tmp_path)
    tree = read_case(tmp_path).scenarios
    assert list(tree.day_ahead.names) == list(tree.intraday.names[::-1]) == list(tree.intraday.parents) == NAMES
    assert '\n"a;=1+1",' in (tmp_path / "day_ahead.csv").read_text(encoding="utf-8")
    for delimiter in ",;\t":
        rows = csv.reader((tmp_path / "intraday.csv").read_text(encoding="utf-8").splitlines(), delimiter=delimiter)
        assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]


def test_files_are_staged_in_a_folder_with_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with staged_folder(tmp_path / "out") as stage:
        assert stage.stat().st_mode == stage.parent.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    assert sorted(os.listdir(tmp_path)) == ["ordinary", "out"]  # noqa: PTH208


@pytest.mark.parametrize("name", ["x" * 300, "absent/" + "x" * 300, "x/" * 3000])
def test_a_name_that_is_too_long_is_refused_beforehand(tmp_path, name):
    with pytest.raises(InputError, match="cannot write there: .*too long"):
        require_writable_folder(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_may_not_be_entered_is_refused(tmp_path, monkeypatch):
    def refuse(path, **_):  # Permissions do not bind an administrator, who may be running the tests.
        raise PermissionError(13, "Permission denied", str(path))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot write there: Permission denied"):
        patch.setattr(Path, "stat", refuse)
        patch.setattr(Path, "mkdir", refuse)
        require_writable_folder(tmp_path / "locked" / "out")


HISTORIES = "--day-ahead p.csv --intraday p.csv"


@pytest.mark.parametrize(
    "command",
    [
        *("init", "solve case --out", "export case --out", "prices p.csv --out", "demand p.csv --out"),
        *(f"scenarios {HISTORIES} --out", f"backtest case {HISTORIES} --start 2024-01-01 --end 2024-01-01 --out"),
        *(f"bid case {HISTORIES} --date 2024-01-01 --out", "orders case plan --date 2024-01-01 --out"),
        "download --start 2024-01-01 --end 2024-01-01 --base-url none --out",
    ],
)
def test_every_command_names_an_output_that_is_too_long(whole_day, tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    write_case(whole_day, tmp_path / "case")
    made_up("winter", 15).to_csv("p.csv")
    assert main([*command.split(), "x" * 300 + "/out.mps"]) == 2
    assert "too long" in capsys.readouterr().err


def test_a_name_outside_the_console_s_code_page_is_printed(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["init", str(tmp_path / "case"), "--case", "table3"]) == 0
    assert main(["solve", str(tmp_path / "case"), "--out", str(tmp_path / "výsledky_č")]) == 0
    sys.stdout.flush()
    assert b"sledky_\\u010d" in sys.stdout.buffer.getvalue()


def test_a_numbered_heading_survives_a_spreadsheet_s_formats():
    assert set(map(column_key, ["12", "12.00", "12,0", "1.20E+01", "１２"])) == {"12"}
