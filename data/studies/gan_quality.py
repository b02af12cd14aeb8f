"""How good is the GAN? Resemblance to its training days, and scores on held-out days. About 12 minutes on one core.

Needs the real prices in ../shared/data. Writes statistics only, to data/results/gan_quality.json.
"""

import json
import os
import platform
import re
import time
import warnings
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from chargco_lib.scenarios import encoding, gan
from chargco_lib.scenarios.days import paired_days
from chargco_lib.scenarios.outliers import without_outliers
from chargco_lib.scenarios.quality import energy_score, gaussian_copula, novelty, resemblance, variogram_score
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices

ROOT = Path(__file__).resolve().parents[2]
SEEDS = (0, 1, 2)
DAYS = 2000
GERMANY, EPEX = "open/de_day_ahead_60min.csv", "validation/de_intraday_auction_15min.csv"
REAL = {
    "Germany 2019": (GERMANY, EPEX, "2019"),
    "Germany 2021": (GERMANY, EPEX, "2021"),
    "Germany 2022": (GERMANY, EPEX, "2022"),
    "Germany 2024": (GERMANY, "validation/de_exaa_15min.csv", "2024"),
    "Spain 2025": ("open/es_day_ahead_60min.csv", "open/es_intraday_auction_15min.csv", "2025"),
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


def histories():
    yield "Shipped 2018", paired_days(shipped_day_ahead_prices(), modelled_intraday_prices())
    for name, (*files, year) in REAL.items():
        tables = (pd.read_csv(ROOT.parent / "shared/data" / file, index_col=0, parse_dates=True) for file in files)
        yield name, paired_days(*(table.eur_mwh.tz_convert("Europe/Berlin").loc[year] for table in tables))


def mean_tooth(intraday):
    by_hour = intraday.mean(axis=0).reshape(24, 4)
    return by_hour - by_hour.mean(axis=1, keepdims=True)


def measure(history, generated):
    """Every statistic for both auctions; ``tooth`` is the relative error of the mean saw-tooth."""
    result = {}
    for auction in ("day_ahead", "intraday"):
        pair = getattr(history, auction), getattr(generated, auction)
        result[auction] = resemblance(*pair) | novelty(*pair)
    real, made = mean_tooth(history.intraday), mean_tooth(generated.intraday)
    result["intraday"]["tooth"] = np.linalg.norm(made - real) / np.linalg.norm(real)
    whole = (np.hstack([days.day_ahead, days.intraday]) for days in (history, generated))
    return result | {"both": {"copied_days": round(novelty(*whole)["copies"] * len(generated))}}


def failures(measured):
    return [
        f"{auction} {name}"
        for auction, values in measured.items()
        for name, value in values.items()
        if not LIMITS[name][0] <= value <= LIMITS[name][1]
    ]


def encode_without_normal_scores(days):
    """The library's encoding with plain standardisation, so that no quantile of the history enters the output."""
    blocks = (days.day_ahead, days.spread)
    scores = np.hstack([(block - block.mean()) / block.std() for block in blocks])
    variances, axes = np.linalg.eigh(np.cov(scores, rowvar=False))
    colouring = axes * (variances + encoding._VARIANCE_FLOOR) ** encoding._WHITENING_POWER @ axes.T
    lines = (block.mean() + block.std() * encoding._SCORES for block in blocks)
    vectors = np.linalg.solve(colouring, (scores - scores.mean(axis=0)).T).T
    return vectors, encoding.Encoding(*lines, scores.mean(axis=0), colouring)


def training_runs(history, seed):
    """The GAN as shipped, and what it would be without each aid."""
    from chargco_lib.scenarios.training import networks

    clock, cpu = time.perf_counter(), time.process_time()
    with patch.object(gan, "_mismatch", wraps=gan._mismatch) as checkpoints:
        model = gan.PriceGAN(seed=seed).fit(history)
    times = {"seconds": time.perf_counter() - clock, "cpu_seconds": time.process_time() - cpu}
    rng = np.random.default_rng(seed + 100)
    noise = rng.standard_normal((DAYS, 120))
    variants = {
        "gan": model.sample(DAYS, seed=seed + 100),
        "last checkpoint": checkpoints.call_args.args[1],
        "untrained": model._encoding.decode(networks(120, rng)[0](noise).numpy()),
        "copula": gaussian_copula(history, DAYS, seed=seed),
    }
    if seed == SEEDS[0]:
        with patch.object(gan, "encode", encode_without_normal_scores):
            variants["no normal scores"] = gan.PriceGAN(seed=seed).fit(history).sample(DAYS, seed=seed + 100)
    for variant, generated in variants.items():
        measured = measure(history, generated)
        row = {"variant": variant, "seed": seed, **measured, "fails": failures(measured)}
        yield row | (times if variant == "gan" else {})


def held_out_scores(days):
    """Three folds of every third run of seven days, so each day is scored once. Only one forecast is filtered."""
    week = np.arange(len(days)) // 7
    scored = []
    for seed in SEEDS:
        held = week % 3 == seed
        forecasts = {
            "history": days[~held],
            "gan": gan.PriceGAN(seed=seed).fit(days[~held]).sample(DAYS, seed=seed + 100),
            "copula": gaussian_copula(days[~held], DAYS, seed=seed),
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


def main():
    warnings.filterwarnings("ignore", ".*left out")
    results = {
        "format_version": 1,
        "command": "OMP_NUM_THREADS=1 python tests/benchmarks/gan_quality.py",
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("chargco", "numpy", "scipy", "keras", "tensorflow")},
        "hardware": f"{platform.machine()}, {os.cpu_count()} cores, shared with other jobs",
        "credit": CREDIT,
        "limits": LIMITS,
        "histories": {},
        "training": [],
        "held_out": [],
    }
    for name, days in histories():
        kept = without_outliers(days)
        results["histories"][name] = {"days": len(days), "kept": len(kept), "sd_eur_mwh": days.day_ahead.std()}
        for seed in SEEDS:
            for row in training_runs(kept, seed):
                results["training"].append({"history": name} | row)
                print(name, seed, row["variant"], row["fails"] or "passes", flush=True)
        results["held_out"] += [{"history": name} | row for row in held_out_scores(days)]
        print(pd.DataFrame(results["held_out"][-16:]).round(2), flush=True)
    rounded = json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.5g}"))
    a_line_a_row = re.sub(r"\n {3,}|\n  (?=[]}])", " ", json.dumps(rounded, indent=1))
    (ROOT / "data/results/gan_quality.json").write_text(a_line_a_row + "\n")
    return any(row["fails"] for row in results["training"] if row["variant"] == "gan")


if __name__ == "__main__":
    raise SystemExit(main())
