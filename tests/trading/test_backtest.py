import json
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_market import PRICES, SMALL, SPRING, command_line

from chargco_lib.case.segments import Segment
from chargco_lib.case.station import Battery, Electrolyser, Tank
from chargco_lib.case.write import write_case
from chargco_lib.cli import main
from chargco_lib.errors import InfeasibleError, InputError, SolverError
from chargco_lib.prices.write import write_prices
from chargco_lib.trading import play, run
from chargco_lib.trading.run import backtest
from chargco_lib.trading.summary import paired_interval, summarise


@pytest.fixture(scope="module")
def spring(whole_day, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spring")
    return backtest(whole_day, *PRICES, *SPRING, out=folder, **SMALL), folder


def test_the_parts_add_up_and_nothing_beats_the_ceiling(spring):
    days = pd.read_csv(spring[1] / "days.csv")
    assert list(days.columns[:3]) == ["date", "strategy", "profit_eur"] and len(days) == 3 * 6
    costs = days.day_ahead_cost_eur + days.intraday_cost_eur + days.imbalance_cost_eur
    assert days.profit_eur.to_numpy() == pytest.approx(days.revenue_eur - costs)
    assert (days.profit_eur <= days.upper_bound_eur + 1e-5).all()
    foresight = days[days.strategy == "perfect_foresight"]
    assert foresight.profit_eur.to_numpy() == pytest.approx(foresight.upper_bound_eur, abs=0.5)


def test_days_of_23_and_25_hours_lose_and_repeat_the_hour_from_two(whole_day, spring):
    autumn = backtest(whole_day, *PRICES, "2018-10-28", "2018-10-28", **SMALL)
    revenue = pd.concat([spring[0], autumn]).groupby("date").revenue_eur
    usual, hour = 0.5 * 4 * sum(40 + 4 * h for h in range(24)), 0.5 * 4 * 48
    for extreme in revenue.min(), revenue.max():
        assert extreme.tolist() == pytest.approx([usual, usual - hour, usual, usual + hour])


def test_later_prices_change_no_earlier_day(whole_day, spring):
    cut = pd.Timestamp("2018-03-26", tz="Europe/Berlin")
    # The day-ahead auction also turns quarter-hourly, which must not reach back either.
    later = PRICES[1][cut:] * 3 + 100
    changed = [pd.concat([prices[prices.index < cut], later]) for prices in PRICES]
    days = backtest(whole_day, *changed, *SPRING, **SMALL)
    pd.testing.assert_frame_equal(days[:12], spring[0][:12], check_exact=True)
    assert (days.profit_eur[12:] < spring[0].profit_eur[12:] - 100).all()


def test_a_days_own_intraday_prices_reach_no_day_ahead_order_and_no_fixed_order(whole_day, spring):
    intraday = PRICES[1].where(PRICES[1].index < pd.Timestamp("2018-03-24", tz="Europe/Berlin"), 300.0)
    days = backtest(whole_day, PRICES[0], intraday, SPRING[0], SPRING[0], **SMALL).set_index("strategy")
    before = spring[0][:6].set_index("strategy")
    for column in "day_ahead_kwh", "day_ahead_cost_eur", "revenue_eur":
        assert days[column][:5].tolist() == before[column][:5].tolist()
    assert days.intraday_kwh["intraday_only"] == before.intraday_kwh["intraday_only"]
    assert days.day_ahead_kwh["perfect_foresight"] > before.day_ahead_kwh["perfect_foresight"]


def test_a_day_with_a_gap_is_skipped_with_a_warning(whole_day):
    intraday = PRICES[1].drop(pd.Timestamp("2018-04-02 12:00", tz="UTC"))
    with pytest.warns(UserWarning, match="skipped 1 day with missing prices: 2018-04-02"):
        assert set(backtest(whole_day, PRICES[0], intraday, "2018-04-02", "2018-04-03", **SMALL).date) == {"2018-04-03"}


def test_a_killed_command_resumes_without_losing_a_day(whole_day, spring, tmp_path, monkeypatch):
    write_case(whole_day, tmp_path)
    for name, prices in zip(("a.csv", "b.csv"), PRICES, strict=True):
        write_prices(prices[:"2018-04-30"], tmp_path / name)
    monkeypatch.chdir(tmp_path)
    command = "backtest case.toml --day-ahead a.csv --intraday b.csv --out out --window 4 --count 2x2 --jobs 1"
    arguments = [*command.split(), "--start", SPRING[0], "--end"]
    script = "import sys; from chargco_lib.cli import main; main(sys.argv[1:])"
    with subprocess.Popen([sys.executable, "-c", script, *arguments, "2018-04-28"]) as process:
        while process.poll() is None and not Path(f"out/finished/{SPRING[0]}.json").exists():
            time.sleep(0.01)
        process.kill()
    kept = {path.stem for path in Path("out/finished").glob("*.json")}
    assert kept and not Path("out/days.csv").exists()

    played, play_day = [], run.play_day
    monkeypatch.setattr(run, "play_day", lambda c, day, **kw: played.append(str(day.date)) or play_day(c, day, **kw))
    assert main([*arguments, SPRING[1]]) == 0
    assert set(played) == set(spring[0].date) - kept
    assert Path("out/days.csv").read_text() == (spring[1] / "days.csv").read_text()


def test_a_failing_day_is_named_and_the_others_are_played(whole_day, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command, original = [*command_line(whole_day, tmp_path), "--out", "out"], play.play_strategies

    def fail_on_the_short_day(case, *prices, **options):
        if case.scenarios.quarters == 92:
            raise SolverError("HiGHS gave up")
        return original(case, *prices, **options)

    with monkeypatch.context() as patch:
        patch.setattr(play, "play_strategies", fail_on_the_short_day)
        assert main(command) == 3
        assert "2018-03-25 failed, and is left out: HiGHS gave up" in capsys.readouterr().err
        assert pd.read_csv("out/days.csv").date.tolist() == list(SPRING)
        assert main([*command, "--start", "2018-03-25", "--end", "2018-03-25"]) == 3
    assert main(command) == 0 and len(pd.read_csv("out/days.csv")) == 3


def test_the_command_never_replaces_its_input(whole_day, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = [name.replace("a.csv", "days.csv") for name in command_line(whole_day, tmp_path)]
    prices = Path("a.csv").rename("days.csv").read_bytes()
    assert main([*command, "--out", "."]) == 2 and "would replace an input" in capsys.readouterr().err
    assert Path("days.csv").read_bytes() == prices and not Path("settings.json").exists()


def test_an_electrolyser_that_only_the_tank_can_keep_running(whole_day, tmp_path):
    # At 180 kW it makes 0.9 kg a quarter-hour, and in the first hour drivers take 0.4.
    hydrogen = [Segment("hydrogen", t + 1, 10, 10, 0, 0.4 if t < 4 else 2) for t in range(96)]
    electrolyser = Electrolyser(min_kw=180, heating_value_kwh_per_kg=40)
    case = replace(whole_day, demand=[*whole_day.demand, *hydrogen], tank=Tank(), electrolyser=electrolyser)
    with pytest.warns(UserWarning, match="no_storage lowers electrolyser.min_kw to 80:"):
        days = backtest(case, *PRICES, SPRING[0], SPRING[0], strategies=["no_storage"], **SMALL)
    assert days.revenue_eur[0] == pytest.approx(0.5 * 4 * sum(40 + 4 * h for h in range(24)) + 10 * (4 * 0.4 + 92 * 2))
    with pytest.raises(InfeasibleError, match="min_kw"):
        backtest(replace(case, tank=Tank(capacity_kg=0)), *PRICES, *SPRING, out=tmp_path / "out", **SMALL)
    assert not (tmp_path / "out").exists()


def test_a_folder_of_the_first_release_resumes(whole_day, tmp_path):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "finished/2018-03-24.json").read_text())["rows"]
    assert backtest(whole_day, *PRICES, SPRING[0], SPRING[0], out=tmp_path, **SMALL).to_dict("records") == stored


def test_a_folder_gains_strategies_without_playing_the_stored_ones_again(whole_day, spring, tmp_path, monkeypatch):
    names, everything = ["perfect_foresight", "mean_price"], spring[0].set_index(["strategy", "date"])
    backtest(whole_day, *PRICES, *SPRING, out=tmp_path, strategies=names[1:], **SMALL)
    played, original = [], run.play_day
    monkeypatch.setattr(run, "play_day", lambda c, day, **kw: played.extend(kw["strategies"]) or original(c, day, **kw))
    days = backtest(whole_day, *PRICES, *SPRING, out=tmp_path, strategies=names, reference="mean_price", **SMALL)
    assert played == ["perfect_foresight"] * 3 and days.strategy.tolist() == names * 3
    days = days.set_index(["strategy", "date"])
    pd.testing.assert_frame_equal(days, everything.loc[days.index])
    gain_eur = (everything.profit_eur["perfect_foresight"] - everything.profit_eur["mean_price"]).mean()
    assert pd.read_csv(tmp_path / "summary.csv").advantage_eur.tolist() == pytest.approx([-gain_eur, 0], abs=1e-4)


def test_a_folder_made_otherwise_is_refused_and_kept(whole_day, spring):
    folder = spring[1]
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    for case, prices, options, message in [
        (whole_day, PRICES, {"gap": 0.01}, "gap was 0.001, not 0.01"),
        (replace(whole_day, battery=Battery(capacity_kwh=1)), PRICES, {}, "case was"),
        (whole_day, (PRICES[0] + 1, PRICES[1]), {}, "other prices"),
    ]:
        with pytest.raises(InputError, match=message):
            backtest(case, *prices, *SPRING, out=folder, **SMALL, **options)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        (("2018-03-12", "2018-03-20"), {}, "start on 2018-03-15 or later"),
        (("2019-03-12", "2019-03-20"), {}, "no day from"),
        (SPRING[::-1], {}, "before the start"),
        (("24.3.2018", SPRING[1]), {}, "must be a date"),
        (SPRING, {"count": (5, 2)}, "window"),
        (SPRING, {"strategies": "stochastic,mean_prize"}, "unknown strategy 'mean_prize'.*mean_price"),
        (SPRING, {"strategies": []}, "unknown strategy"),
        (SPRING, {"strategies": ["mean_price"], "reference": "stochastic"}, "one of the strategies"),
        (SPRING, {"margin_eur_mwh": 0}, "margin"),
        (SPRING, {"timezone": "Berlin"}, "time zone"),
    ],
)
def test_bad_settings_write_nothing(whole_day, tmp_path, dates, options, message):
    with pytest.raises(InputError, match=message):
        backtest(whole_day, *PRICES, *dates, out=tmp_path / "out", **SMALL | options)
    assert not (tmp_path / "out").exists()


def test_two_processes_give_the_same_days_and_a_progress_bar(whole_day, spring, monkeypatch, capsys):
    monkeypatch.setenv("CHARGCO_PROGRESS", "1")
    pd.testing.assert_frame_equal(backtest(whole_day, *PRICES, *SPRING, **SMALL | {"jobs": 2}), spring[0])
    assert "3/3" in capsys.readouterr().err


def test_a_dask_cluster_gives_the_same_days(whole_day, spring, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("chargco_lib.trading.play.play_strategies", None)  # so no day can be played in this process
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": no_dashboard}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        days = backtest(whole_day, *PRICES, *SPRING, scheduler=cluster.scheduler_address, **SMALL)
    pd.testing.assert_frame_equal(days, spring[0])


def test_a_scheduler_without_dask_says_how_to_get_it(whole_day, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"):
        backtest(whole_day, *PRICES, *SPRING, scheduler="unused", **SMALL)


def test_the_interval_is_students_when_days_have_no_memory():
    assert paired_interval([1, 3, 1, 3]) == pytest.approx((2, 2 - 3.182 / 3**0.5, 2 + 3.182 / 3**0.5), abs=1e-3)


def test_the_interval_covers_the_mean_when_days_resemble_their_neighbours():
    shocks = np.random.default_rng(0).normal(size=(400, 369))
    years = sum(shocks[:, lag : lag + 365] for lag in range(4))  # Student's interval would cover 67%
    assert 0.88 < np.mean([low < 0 < high for _, low, high in map(paired_interval, years)]) < 0.98


def test_a_difference_that_the_solvers_gap_could_explain_is_unresolved():
    profits = {
        "stochastic": (100, 3),
        "worse": (90, 5),
        "loosely_solved": (96, 5),
        "near": (102, 0),
        "better": (104, 0),
    }
    rows = [(day, name, eur + 50 * day, 0, gap) for day in range(5) for name, (eur, gap) in profits.items()]
    table = summarise(
        pd.DataFrame(rows, columns=["date", "strategy", "profit_eur", "imbalance_cost_eur", "solver_gap_eur"])
    )
    assert table.advantage_eur.tolist() == [0, 10, 4, -2, -4]
    assert table.verdict.tolist() == ["", "stochastic earns more", "unresolved", "unresolved", "stochastic earns less"]


def test_a_forecast_is_on_trial_against_the_mean_price_plan():
    rows = [(date, name, eur, 0, 0) for date in "ab" for name, eur in (("mean_price", 100), ("forecast_plan", 130))]
    days = pd.DataFrame(rows, columns=["date", "strategy", "profit_eur", "imbalance_cost_eur", "solver_gap_eur"])
    row = summarise(days).set_index("strategy").loc["mean_price"]
    assert (row["advantage_eur"], row["verdict"]) == (30, "forecast_plan earns more")
