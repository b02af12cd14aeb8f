"""Rewrite the README's table of figures from ``data/results``: ``python book/_tools/readme_figures.py [--check]``."""

import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"(?<=<!-- figures -->\n).*(?=<!-- /figures -->)", re.DOTALL)
RESULTS = (
    "speed",
    "backtest_real",
    "backtest_conventions",
    "forecast_gain",
    "forecast_blind",
    "site_desl",
    "site_dundee",
)


def figures() -> str:
    speed, real, conventions, forecast, blind, desl, dundee = (
        json.loads((ROOT / f"data/results/{name}.json").read_text(encoding="utf-8")) for name in RESULTS
    )
    runs = [*speed["targets"].values(), *speed["other_data"].values()]
    times_s = [run["seconds"] for run in runs if (run["scenarios"], run["target_gap"]) == (2300, 0.01)]
    both = [row for row in speed["tight_ladder"].values() if row["peer"]["finished"]][-1]
    tight_s = speed["targets"]["2023, paper's conventions, to 0.1%"]["seconds"]
    fair = conventions["germany"]["fair_test"]

    def end(eur: float) -> str:
        return f"{eur:.0f}" if abs(eur) > 0.5 else f"{eur:.1f}"  # its sign decides the verdict

    def gain(row: dict[str, float], key: str) -> str:
        return f"{row[key]:+.0f} EUR a day ({end(row['low_eur'])} to {end(row['high_eur'])})"

    def of_the_curves(study: dict) -> str:
        (row,) = (row for row in study["germany"]["summary"] if row["strategy"] == "mean_price")
        return gain(row, "advantage_eur")

    def of_the_forecast(year: str) -> str:
        return gain(forecast["years"][year]["over_mean_price"]["forecast_plan"], "gain_eur")

    def of_the_blind_years(strategy: str) -> str:
        return gain(blind["both_years"]["over_mean_price"][strategy], "gain_eur")

    def of_the_site(study: dict, part: str) -> str:
        return gain(study["prices_unknown"]["parts"][part], "gain_eur")

    tables = {
        f"Our solver's time to a certified gap, on {speed['hardware']}": {
            f"1% on 2,300 scenarios, {len(times_s)} cases": f"{min(times_s):.0f} to {max(times_s):.0f} s",
            "0.1% on one of them, with Germany's prices of 2023": f"{tight_s:.0f} s",
            f"0.1% on {both['ours']['scenarios']} of its scenarios, the largest tree tried that HiGHS finishes in "
            f"{speed['peer_limit_s']} s": f"{both['ours']['seconds']:.1f} s, against {both['peer']['seconds']:.0f} s",
        },
        "Gain over one plan on mean prices, on real prices (95% interval)": {
            "Our forecast, and planning again; physical station, Germany 2023 and 2024: blind": of_the_blind_years(
                "forecast_plan"
            ),
            "A naive forecast, on the same days": of_the_blind_years("naive_plan"),
            "Our forecast in 2022, a wild year that helped to choose it": of_the_forecast("Germany 2022"),
            "Bid curves, and planning again between the auctions; physical station, Germany 2021": of_the_curves(real),
            "The same under the paper's conventions, where wasting energy can pay": of_the_curves(conventions),
            "Of that, the curves": gain(fair["curves"], "advantage_eur"),
        },
        "Gain over buying for the mean load, with the battery on a schedule (65 days; 95% interval)": {
            "Planning for a random load, on four times DESL's: blind": of_the_site(desl, "site"),
            "Of that, the battery's control": of_the_site(desl, "control"),
            "Planning for a random load, on four times Dundee's, which chose the settings": of_the_site(dundee, "site"),
        },
    }
    return "\n".join(
        f"| {title} | |\n|---|---|\n" + "".join(f"| {name} | {value} |\n" for name, value in rows.items())
        for title, rows in tables.items()
    )


if __name__ == "__main__":
    readme = ROOT / "README.md"
    text = readme.read_text(encoding="utf-8")
    before, after = BLOCK.split(text)
    if "--check" not in sys.argv:
        readme.write_text(before + figures() + after, encoding="utf-8", newline="\n")
    elif text != before + figures() + after:
        sys.exit("README.md disagrees with data/results; run `make sync`")
