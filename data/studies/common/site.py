"""The shipped site on a real load, for the studies that ask what planning for its drivers is worth."""

import datetime as dt
from dataclasses import asdict

import joblib
import numpy as np
import pandas as pd

from chargco_lib import Case, Scenarios, ScenarioTree, backtest, shipped_case, split_gain
from chargco_lib.case.costs import rates
from chargco_lib.prices.days import day_prices
from chargco_lib.trading.accounts import account, closing_rates, with_margin
from chargco_lib.trading.control import SOURCES, on_schedule
from chargco_lib.trading.day_case import DEFAULT_GAP
from chargco_lib.trading.fixed import plan_fixed
from chargco_lib.trading.site_days import SiteHistory
from chargco_lib.trading.strategies import Game, play_strategies
from common.figures import interval
from common.markets import GERMANY
from common.run import Figures, Run
from common.series import manifest

LOAD_FACTOR, WINDOW_DAYS, TRADED_DAYS = 4, 28, 65
FIRST_LOAD_DAY = "2021-06-06"
LADDER = ("mean_load", "mean_load_reacting", "stochastic", "perfect_foresight")
_MEANS = ["profit_eur", "imbalance_cost_eur", "unserved_kwh", "peak_kw", "closing_kwh", "solver_gap_eur"]


def load_on_price_dates(run: Run, name: str) -> pd.Series:
    """The first days of a real load, scaled and laid end to end on Germany's summer of 2021.

    A day next to a gap may be incomplete, and is passed over.
    """
    kwh = run.table(name).set_index("start_utc")["kwh"]
    days, one = pd.DatetimeIndex(kwh.index).normalize(), pd.Timedelta(days=1)
    is_whole = ((days - one).isin(days) | (days == days[0])) & ((days + one).isin(days) | (days == days[-1]))
    values = LOAD_FACTOR * kwh[is_whole].to_numpy()[: 96 * (WINDOW_DAYS + TRADED_DAYS)]
    return pd.Series(values, pd.date_range(FIRST_LOAD_DAY, periods=len(values), freq="15min", tz=GERMANY.timezone))


def _sizes(run: Run) -> tuple[int, list[dt.date]]:
    """The window, and the days to trade."""
    first = pd.Timestamp(FIRST_LOAD_DAY) + pd.Timedelta(days=WINDOW_DAYS)
    return run.size(WINDOW_DAYS, 3), list(pd.date_range(first, periods=run.size(TRADED_DAYS, 2)).date)


def about(name: str, load: pd.Series) -> Figures:
    source, days = manifest()[name], load.to_numpy().reshape(-1, 96)
    return {
        "sources": {"prices": GERMANY.source, "load": f"{source.publisher}. {source.licence}."},
        "settings": {"case": "site", "load_factor": LOAD_FACTOR, "window": WINDOW_DAYS, "first_day": FIRST_LOAD_DAY},
        "load": {"kwh_a_day": round(days.sum(axis=1).mean()), "peak_kw": round(4 * days.max())},
    }


def statistics(days: pd.DataFrame, case: Case, mean_eur_mwh: pd.Series) -> Figures:
    """The means, each strategy's gain over ``mean_load``, and the split of that of ``stochastic``."""

    def gains(profit_eur: pd.Series) -> Figures:
        profit = days.assign(profit_eur=profit_eur).pivot(index="date", columns="strategy", values="profit_eur")
        return {
            name: interval(profit[name] - profit["mean_load"], "gain_eur") for name in days["strategy"].unique()[1:]
        }

    over = gains(days["profit_eur"])
    # The same days, if a kWh below the final level cost no more than one above it is worth.
    worth_eur_kwh = days["date"].map(mean_eur_mwh) / 1000 + rates(case).fee
    plain_eur = worth_eur_kwh * (days["closing_kwh"] - case.battery.initial_kwh) * (days["strategy"] != "no_storage")
    return {
        "days": days["date"].nunique(),
        "means": days.groupby("strategy", sort=False)[_MEANS].mean().round(2).to_dict("index"),
        "over_mean_load": over,
        "share_of_hindsight": round(over["stochastic"]["gain_eur"] / over["perfect_foresight"]["gain_eur"], 3),
        "parts": split_gain(days).set_index("part").round(2).to_dict("index"),
        "with_midnight_at_the_mean_price": gains(days["profit_eur"] - days["closing_value_eur"] + plain_eur),
    }


def with_prices_unknown(run: Run, load: pd.Series, margin_eur_mwh: float, strategies: tuple[str, ...]) -> Figures:
    """``chargco backtest``, with its default tree."""
    case, prices, (window, dates) = shipped_case("site"), GERMANY.histories(run), _sizes(run)
    options: Figures = {"window": window, "count": run.size((5, 8), (1, 2)), "jobs": run.size(None, 1)}
    options |= {"strategies": strategies, "margin_eur_mwh": margin_eur_mwh, "out": run.work / f"{margin_eur_mwh:g}"}
    days = backtest(case, *prices, dates[0], dates[-1], load=load, **options)
    if failed := days.attrs.get("failed_days"):
        raise RuntimeError(failed)
    return statistics(days, case, pd.Series({str(date): day_prices(prices[0], date).mean() for date in dates}))


def with_prices_known(run: Run, load: pd.Series, margin_eur_mwh: float) -> Figures:
    """Both auctions have the intraday auction's real prices, and every strategy knows them."""
    case, intraday = with_margin(shipped_case("site"), margin_eur_mwh)[0], GERMANY.histories(run)[1]
    history, (window, dates) = SiteHistory(case, load, None, GERMANY.timezone), _sizes(run)
    prices = {date: day_prices(intraday, date, minutes=15) for date in dates}
    games = (
        Game((eur_mwh, eur_mwh), DEFAULT_GAP, margin_eur_mwh, history.before(date, window), history.real(date) or {})
        for date, eur_mwh in prices.items()
    )
    tables = joblib.Parallel(run.size(-1, 1))(joblib.delayed(_known_day)(case, game) for game in games)
    days = pd.concat([table.assign(date=str(date)) for date, table in zip(dates, tables, strict=True)])
    return statistics(days.reset_index(), case, pd.Series({str(date): kwh.mean() for date, kwh in prices.items()}))


def _known_day(station: Case, game: Game) -> pd.DataFrame:
    tree, margin_eur_mwh = ScenarioTree(*(Scenarios([eur_mwh]) for eur_mwh in game.prices)), game.margin_eur_mwh
    outcomes = play_strategies(game.site.on(station, tree), game, LADDER)

    # A stronger rival: after it has spared a driver, this battery returns at once to the level of its schedule.
    case = game.site.mean().on(station, tree)
    bought = plan_fixed(case, game.prices, margin_eur_mwh)
    supply, scheduled = on_schedule(case, bought, game.prices, margin_eur_mwh)
    planned_kwh = supply.run(scheduled, case.load_kwh[0], case.solar_kwh[0])["level_kwh"]
    levels_kwh = np.outer(planned_kwh, ~np.isin(SOURCES, ["throttling", "shedding"]))
    flows = supply.run(lambda t, _: (levels_kwh[t], levels_kwh[t]), game.real_kwh["load_kwh"], case.solar_kwh[0])
    closing = closing_rates(case, game.prices, margin_eur_mwh)
    outcomes["mean_load_returning"] = account(case, bought, game.prices, margin_eur_mwh, flows, closing), 0.0
    return pd.DataFrame(
        {"strategy": name, "profit_eur": accounts.profit_eur, "solver_gap_eur": gap_eur} | asdict(accounts)
        for name, (accounts, gap_eur) in outcomes.items()
    )
