"""How well does the GAN resemble its training days, and how does it score on held-out days?

Needs the gan extra. It runs on one thread, so that the times are those of one core.
"""

import json
import os
import re
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from chargco_lib import PriceDays, modelled_intraday_prices, shipped_day_ahead_prices
from chargco_lib.arrays import Floats
from chargco_lib.scenarios import encoding, gan
from chargco_lib.scenarios.days import paired_days
from chargco_lib.scenarios.outliers import without_outliers
from chargco_lib.scenarios.quality import energy_score, gaussian_copula, novelty, resemblance, variogram_score
from common.gan import new_gan
from common.markets import GERMANY, SPAIN
from common.run import Figures, Run

PACKAGES = ("keras", "tensorflow")
SEEDS = (0, 1, 2)
REAL = {
    **{f"Germany {year}": GERMANY.year(year) for year in (2019, 2021, 2022)},
    "Germany 2024": replace(GERMANY.year(2024), series=("de_day_ahead_60min", "de_exaa_15min")),
    "Spain 2025": SPAIN.year(2025),
}
CREDIT = (
    "Statistics of: German day-ahead prices, Bundesnetzagentur | SMARD.de, CC BY 4.0; EPEX SPOT's intraday auction "
    "(2019 to 2022) and EXAA's quarter-hour auction (2024), as shown by Energy-Charts; Spanish prices, OMIE, "
    "www.omie.es. The shipped year's intraday prices are modelled."
)
LIMITS = {
    "ks": (0, 0.05),
    "lag1": (0, 0.05),
    "shape": (0, 0.1),
    "roughness": (0.8, 1.2),
    "tooth": (0, 0.15),
    "coverage": (0.6, 1),
    "variety": (0.7, 2),
    "distance": (0.8, 2),
    # One auction's prices can match by chance: any model makes days of zeros, and 2022 has a real one.
    "copies": (0, 0.01),
    "copied_days": (0, 0),
}


def histories(run: Run) -> dict[str, PriceDays]:
    shipped = {"Shipped 2018": paired_days(shipped_day_ahead_prices(), modelled_intraday_prices())}
    real = {name: paired_days(*period.alone(run)) for name, period in REAL.items()}
    return run.size(shipped | real, {"Spain 2025": real["Spain 2025"]})


def mean_tooth(intraday: Floats) -> Floats:
    by_hour = intraday.mean(axis=0).reshape(24, 4)
    return by_hour - by_hour.mean(axis=1, keepdims=True)


def statistics(history: PriceDays, generated: PriceDays) -> Figures:
    """Every statistic for both auctions; ``tooth`` is the relative error of the mean saw-tooth."""
    result: Figures = {}
    for auction in ("day_ahead", "intraday"):
        pair = getattr(history, auction), getattr(generated, auction)
        result[auction] = resemblance(*pair) | novelty(*pair)
    real, made = mean_tooth(history.intraday), mean_tooth(generated.intraday)
    result["intraday"]["tooth"] = np.linalg.norm(made - real) / np.linalg.norm(real)
    whole = (np.hstack([days.day_ahead, days.intraday]) for days in (history, generated))
    return result | {"both": {"copied_days": round(novelty(*whole)["copies"] * len(generated))}}


def failures(measured: Figures) -> list[str]:
    return [
        f"{auction} {name}"
        for auction, values in measured.items()
        for name, value in values.items()
        if not LIMITS[name][0] <= value <= LIMITS[name][1]
    ]


def encode_without_normal_scores(days: PriceDays) -> tuple[Floats, encoding.Encoding]:
    """The library's encoding with plain standardisation, so that no quantile of the history enters the output."""
    blocks = (days.day_ahead, days.spread)
    scores = np.hstack([(block - block.mean()) / block.std() for block in blocks])
    variances, axes = np.linalg.eigh(np.cov(scores, rowvar=False))
    colouring = axes * (variances + encoding._VARIANCE_FLOOR) ** encoding._WHITENING_POWER @ axes.T
    day_ahead, spread = (block.mean() + block.std() * encoding._SCORES for block in blocks)
    vectors = np.linalg.solve(colouring, (scores - scores.mean(axis=0)).T).T
    return vectors, encoding.Encoding(day_ahead, spread, scores.mean(axis=0), colouring)


def sampled_days(run: Run) -> int:
    return run.size(2000, 100)


def training_runs(run: Run, history: PriceDays, seed: int) -> Iterator[Figures]:
    """The GAN as shipped, and what it would be without each aid."""
    from chargco_lib.scenarios.training import networks

    count, clock, cpu = sampled_days(run), time.perf_counter(), time.process_time()
    with patch.object(gan, "_mismatch", wraps=gan._mismatch) as checkpoints:
        model = new_gan(run, seed).fit(history)
    times = {"seconds": time.perf_counter() - clock, "cpu_seconds": time.process_time() - cpu}
    rng = np.random.default_rng(seed + 100)
    noise = rng.standard_normal((count, 120))
    variants = {
        "gan": model.sample(count, seed=seed + 100),
        "last checkpoint": checkpoints.call_args.args[1],
        "untrained": model._encoding.decode(networks(120, rng)[0](noise).numpy()),
        "copula": gaussian_copula(history, count, seed=seed),
    }
    if seed == SEEDS[0]:
        with patch.object(gan, "encode", encode_without_normal_scores):
            variants["no normal scores"] = new_gan(run, seed).fit(history).sample(count, seed=seed + 100)
    for variant, generated in variants.items():
        measured = statistics(history, generated)
        row = {"variant": variant, "seed": seed, **measured, "fails": failures(measured)}
        yield row | (times if variant == "gan" else {})


def held_out_scores(run: Run, days: PriceDays) -> Iterator[Figures]:
    """Three folds of every third run of seven days, so each day is scored once. Only one forecast is filtered."""
    week = np.arange(len(days)) // 7
    count, scored = sampled_days(run), []
    for seed in SEEDS[: run.size(None, 1)]:
        held = week % 3 == seed
        forecasts = {
            "history": days[~held],
            "gan": new_gan(run, seed).fit(days[~held]).sample(count, seed=seed + 100),
            "copula": gaussian_copula(days[~held], count, seed=seed),
            "filtered history": without_outliers(days[~held]),
        }
        for method, forecast in forecasts.items():
            for auction in ("day_ahead", "intraday"):
                for score, rule in (("energy", energy_score), ("variogram", variogram_score)):
                    value = rule(getattr(forecast, auction), getattr(days[held], auction))
                    keys = {"auction": auction, "score": score, "method": method, "week": week[held]}
                    scored.append(pd.DataFrame(keys | {"value": value}))
    for (auction, score), part in pd.concat(scored).groupby(["auction", "score"]):
        totals = part.pivot_table("value", "week", "method", "sum")
        for method in totals:
            # Days of one week are alike, so the standard error of the difference counts weeks.
            error = (totals[method] - totals["history"]).std() * len(totals) ** 0.5 / len(days)
            mean = totals[method].sum() / len(days)
            yield {"auction": auction, "score": score, "method": method, "mean": mean, "error_against_history": error}


def measure(run: Run) -> Figures:
    described, training, held_out = {}, [], []
    with threadpool_limits(1), patch.dict(os.environ, OMP_NUM_THREADS="1"):
        for name, days in histories(run).items():
            kept = without_outliers(days)
            described[name] = {"days": len(days), "kept": len(kept), "sd_eur_mwh": days.day_ahead.std()}
            for seed in SEEDS[: run.size(None, 1)]:
                for row in training_runs(run, kept, seed):
                    training.append({"history": name} | row)
                    print(name, seed, row["variant"], row["fails"] or "passes", flush=True)
            held_out += [{"history": name} | row for row in held_out_scores(run, days)]
    if not run.quick and any(row["fails"] for row in training if row["variant"] == "gan"):
        warnings.warn("the GAN as shipped fails a criterion; see `fails` in the result", stacklevel=1)
    about = {"format_version": 1, "credit": CREDIT, "limits": LIMITS}
    return about | {"histories": described, "training": training, "held_out": held_out}


def as_text(result: Figures) -> str:
    """Five digits, and a line for each of the many rows."""
    rounded = json.loads(json.dumps(result), parse_float=lambda text: float(f"{float(text):.5g}"))
    return re.sub(r"\n {3,}|\n  (?=[]}])", " ", json.dumps(rounded, indent=1))
