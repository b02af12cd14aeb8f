"""Assignment 4: modelled prices, and the checks."""

import warnings
from typing import Any

import numpy as np

from .checking import Case, Checker, Function, Mistake, Names, compare, defined, numbers, parts, require
from .entry import entry_source

MOST_SCENARIOS, TEST_DAYS, ENTRY_DAYS = 50, 60, 2

HINTS = {
    "no_shift": "The level is not adjusted. Add today's mean price less the similar day's mean price.",
    "same_days": "These are the similar days themselves. A scenario is the day that followed one.",
    "least_similar": "These are the least similar days. Take the smallest distances.",
    "no_half": "The second term needs its factor of 1/2.",
    "no_spread": "The second term is missing. It gives credit for spread among the scenarios.",
    "squared": "The distances are squared. Take the square root of each before you average.",
    "other_pairs": "Average over all n * n pairs, counting each scenario with itself.",
    "unpaired": "The days are not paired. Take each day's difference first, so that a day's luck cancels.",
    "one_day": "That is the spread of single days. The mean's standard error is smaller, by the square root of n.",
    "normal": "With so few days, use Student's t with n - 1 degrees of freedom, and not 1.96.",
    "biased": "np.std divides by n unless you pass ddof=1.",
    "swapped": "The sign is wrong: we want the first less the second.",
}


def example() -> np.ndarray:
    """Modelled day-ahead prices in EUR/MWh, with a row for each day and a column for each hour."""
    return check.stored()["my_scenarios"][0]["prices"]


def _similar_days(function: Function, case: Case, trusted: Names) -> None:
    try:
        scenarios = numbers(function(*case["arguments"]), case["answer"].shape, "the scenarios")
    except IndexError as error:
        raise Mistake("An index is out of range. Today cannot be a similar day: its next day is the future.") from error
    advice = "Compare whole days by Euclidean distance, and give each scenario the shift of its own similar day."
    compare(scenarios[np.argsort(scenarios[:, 0])], case, HINTS, advice)


def _energy_score(function: Function, case: Case, trusted: Names) -> None:
    score = numbers(function(*case["arguments"]), (), "the score")
    compare(score, case, HINTS, "Each distance is between two whole days, over all their hours.")


def _walk_forward(function: Function, case: Case, trusted: Names) -> None:
    prices, days = case["prices"], case["days"]
    shown, scored = [], []

    def method(history: Any) -> np.ndarray:
        shown.append(np.array(history))
        return np.full((2, prices.shape[1]), float(len(shown)))

    def score(scenarios: Any, real: Any) -> float:
        require(np.ndim(scenarios) == 2 and np.ndim(real) == 1, "Call score(scenarios, real), with one real day.")
        scored.append((shown[int(scenarios[0, 0]) - 1], np.array(real)))
        return float(real[0])

    scores = function(prices.copy(), method, score, days)
    require(scored, "Use the arguments `method` and `score`, so that the caller can choose them.")
    for history, real in scored:
        sees = (history == real).all(axis=1).any()
        require(not sees, "The forecast sees the future: its history holds the very day that it is scored on.")
        before = prices[: (prices == real).all(axis=1).argmax()]
        require(np.array_equal(history, before), "Each day needs a fresh forecast, from all the days before it.")
    scores = numbers(scores, (days,), "the scores, one for each day")
    require(np.array_equal(scores, prices[-days:, 0]), "Score the last `days` days, in their order.")


def _paired_interval(function: Function, case: Case, trusted: Names) -> None:
    interval = numbers(parts(function(*case["arguments"]), 3, "the mean, the low end and the high end"), (3,), "them")
    require(np.ptp(interval) < 2 * np.ptp(case["wrong"]["one_day"]), HINTS["unpaired"])
    compare(interval, case, HINTS, "A 95% interval leaves 2.5% on each side. Return the mean, then the two ends.")


def _my_scenarios(function: Function, case: Case, trusted: Names) -> None:
    prices, scores = case["prices"], []
    for day in range(len(prices) - TEST_DAYS, len(prices)):
        scenarios = numbers(function(prices[:day].copy()), (None, 24), "the scenarios")
        require(1 <= len(scenarios) <= MOST_SCENARIOS, f"Return at most {MOST_SCENARIOS} scenarios, and at least one.")
        scores.append(defined("energy_score", trusted)(scenarios, prices[day]))
    score, rival = np.mean(scores), case["rival"]
    detail = f"Your mean score is {score:.1f}. Ten similar days score {rival:.1f}, and you need {case['goal']:.1f}."
    if score > case["goal"]:
        spread = np.ptp(scenarios, axis=0).max()
        require(spread > 1, "One guess admits no doubt. Add past errors to it, to make many scenarios.", detail)
        advice = "Use both the weekday and today's prices, and try whole rows as inputs in place of their means."
        raise Mistake(f"The score is not low enough. {advice}", detail)


def gain_over_buying_on_time(strategy: Function, market: int) -> float:
    """What a strategy earns a day more than one that ignores prices, over the first days of a practice market."""
    from contest import practice_prices, station

    from chargco_lib import backtest

    def on_time(day: Any) -> Any:
        return day.bids(day.need_kwh(), 0)

    prices = practice_prices(market, ENTRY_DAYS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        strategies = [{"entry": strategy, "on_time": on_time}]
        span = prices.dates[0], prices.dates[-1]
        table = backtest(
            station(), prices.day_ahead, prices.intraday, *span, strategies=strategies, count=(3, 3), jobs=1
        )
    profits = table.groupby("strategy")["profit_eur"].agg(["mean", "size"])
    played = "entry" in profits.index and profits.loc["entry", "size"] == ENTRY_DAYS
    require(played, "The entry fails on a day.", "\n".join(str(warning.message) for warning in caught))
    return float(profits["mean"]["entry"] - profits["mean"]["on_time"])


def _strategy(function: Function, case: Case, trusted: Names) -> None:
    source = entry_source(function)
    if "raise NotImplementedError" in source:
        raise NotImplementedError
    entry: dict[str, Any] = {"__name__": "entry"}
    exec(compile(source, "entry.py", "exec"), entry)
    require("my_scenarios" in entry, "The entry must bid on your own forecast, so call my_scenarios in it.")
    gain = gain_over_buying_on_time(entry["strategy"], case["market"])
    hint = "The entry earns too little. Does it fill the stores when prices are low? Are its quantities in kWh?"
    require(
        gain > case["goal"], hint, f"It gains {gain:.0f} EUR a day on buying on time, and needs {case['goal']:.0f}."
    )


check = Checker(
    "forecast",
    {
        "similar_days": _similar_days,
        "energy_score": _energy_score,
        "walk_forward": _walk_forward,
        "paired_interval": _paired_interval,
        "my_scenarios": _my_scenarios,
        "strategy": _strategy,
    },
)
