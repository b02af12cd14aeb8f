"""Can real charging data from Shenzhen show how demand answers the tariff?"""

import warnings

import numpy as np
import pandas as pd

from chargco_lib import fit_demand
from chargco_lib.demand.merge import demand_at
from common.run import Figures, Run


def log_log_slope(rows: pd.DataFrame, *controls: str) -> float:
    rows = rows[rows.load > 0]
    dummies = [pd.get_dummies(rows[name]) for name in controls]
    design = np.column_stack([np.log(rows.price), np.ones(len(rows)), *dummies])
    return np.linalg.lstsq(design, np.log(rows.load))[0][0]


def held_out_rmse(rows: pd.DataFrame) -> Figures:
    """Every fourth week is held out. Prices beyond those seen in training count as the nearest seen."""
    held_out = rows.start_local.dt.isocalendar().week % 4 == 0
    segments = fit_demand(rows[~held_out]).segments
    errors: dict[str, list[float]] = {"hourly_mean": [], "line": [], "segments": []}
    for hour, test in rows[held_out].groupby("hour"):
        train = rows[~held_out & (rows.hour == hour)]
        prices = test.price.clip(train.price.min(), train.price.max())
        line = np.polyfit(train.price, train.load, min(1, train.price.nunique() - 1))
        errors["hourly_mean"] += list(test.load - train.load.mean())
        errors["line"] += list(test.load - np.polyval(line, prices))
        errors["segments"] += list(
            test.load - 4 * demand_at([s for s in segments if s.interval == 4 * hour + 1], prices)
        )
    return {f"held_out_rmse_{name}_kwh": np.sqrt(np.mean(np.square(values))) for name, values in errors.items()}


def describe(rows: pd.DataFrame) -> Figures:
    within_hour = rows.price - rows.groupby("hour").price.transform("mean")
    return {
        "mean_load_kwh": rows.load.mean(),
        "price_variance_explained_by_hour": 1 - within_hour.var() / rows.price.var(),
        "naive_elasticity": log_log_slope(rows),
        "elasticity_given_hour": log_log_slope(rows, "hour"),
        "elasticity_given_hour_and_month": log_log_slope(rows, "hour", "month"),
        "rising_hours": (fit_demand(rows).report["rise"] > 0).sum() / 4,
        **held_out_rmse(rows),
    }


def measure(run: Run) -> Figures:
    data = run.table("ev_shenzhen_price_volume_60min")
    data = data.rename(columns={"price_cny_per_kwh": "price", "energy_kwh": "load"})
    data = data.assign(product="electricity", hour=data.start_local.dt.hour, month=data.start_local.dt.month)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "demand rises|only one price")
        zones = {str(zone): describe(rows) for zone, rows in data.groupby("zone")}
    return {
        "source": "UrbanEV: Li, Qu, Tan et al. (2025), Scientific Data 12, 523, doi:10.1038/s41597-025-04874-4 (CC0)",
        "observations": len(data),
        "zones": {zone: {name: round(float(x), 3) for name, x in row.items()} for zone, row in zones.items()},
    }
