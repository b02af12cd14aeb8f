"""Real downloads, against readings worked out independently of this library."""

import json

import numpy as np
import pandas as pd
import pytest

from chargco_lib.errors import InputError
from chargco_lib.prices.days import whole_days
from chargco_lib.prices.read import read_prices

SERIES = {
    "entsoe_new_de_two_sequences_2025-01-14.csv": "Sequence 1",
    "entsoe_a44_a03_de_two_sequences_2024-10-06.xml": "sequence 1",
    "smard_de_von_bis_60min_2024-10-26.csv": "Deutschland/Luxemburg",
    "smard_de_von_bis_60min_switch_2025-09-30.csv": "deutschland",
    "smard_de_anfang_ende_60min_2019-03-30.csv": "Deutschland/Luxemburg",
    "smard_en_start_end_60min_2023-03-25.csv": "Germany/Luxembourg",
    "smard_en_date_time_60min_2020-02-15.csv": "Germany",
    "energy_charts_resaved_intraday_2021-03-27.csv": "Intraday Auction",
}
CAUSES = {
    "entsoe_old_de_no_prices_2020-01-01.csv": "holds no prices",
    "entsoe_acknowledgement_no_data.xml": "No matching data found",
    "energy_charts_resaved_intraday_2021-03-27.csv": "line 106: 2021-03-28 02:00 has a price but does not exist",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", range(21))
def test_each_download_is_read_or_refused_as_expected(shared, number):
    expected = json.loads((shared / "price_files/expected.json").read_text(encoding="utf-8"))[number]
    name = expected["file"]
    path = shared / "price_files" / name
    if expected["verdict"] == "refuse":
        with pytest.raises(InputError, match=CAUSES[name]):
            read_prices(path, series=SERIES.get(name))
        return
    prices = read_prices(path, series=SERIES.get(name))
    assert len(prices) == expected["rows"]
    assert prices.index[0] == pd.Timestamp(expected["first_start_utc"])
    assert prices.index[-1] == pd.Timestamp(expected["last_start_utc"])
    assert set(prices.index.diff()[1:]) == {pd.Timedelta(minutes=expected["minutes"])}
    assert prices.mean() == pytest.approx(expected["mean_eur_mwh"], abs=1e-4)


@pytest.mark.parametrize("name", SERIES)
def test_several_series_are_listed_and_never_guessed(shared, flags, name):
    with pytest.raises(InputError, match=r"holds \d+ price series.*--series"):
        read_prices(shared / "price_files" / name)


@pytest.mark.filterwarnings("ignore:.*prices are missing")
@pytest.mark.parametrize(
    ("name", "timezone", "reference"),
    [
        ("smard_de_von_bis_60min_2024-10-26.csv", None, "open/de_day_ahead_60min.csv"),
        ("epex_wide_de_60min_2019-03-30.csv", None, "open/de_day_ahead_60min.csv"),
        ("entsoe_a44_a03_de_two_sequences_2024-10-06.xml", None, "open/de_day_ahead_60min.csv"),
        ("entsoe_old_de_15min_2022-10-29.csv", None, "validation/de_exaa_15min.csv"),
        ("energy_charts_resaved_intraday_2021-03-27.csv", "UTC+1", "validation/de_intraday_auction_15min.csv"),
    ],
)
def test_every_price_stands_at_the_time_that_another_source_gives(shared, name, timezone, reference):
    prices = read_prices(shared / "price_files" / name, series=SERIES.get(name), timezone=timezone)
    other = pd.read_csv(shared / "data" / reference, index_col=0)["eur_mwh"]
    np.testing.assert_allclose(prices, other[prices.index.strftime("%Y-%m-%dT%H:%M:%SZ")])


def test_a_long_tidy_file_is_read_whole_and_its_gaps_are_named(shared):
    with pytest.warns(UserWarning, match="missing on 9 days.*2025-04-20, 2025-04-29"):
        prices = read_prices(shared / "data/open/es_intraday_auction_15min.csv")
    assert len(prices) == 17_948


def test_repeated_hours_in_a_real_download_are_recognised(shared):
    assert whole_days(read_prices(shared / "price_files/smard_de_von_bis_15min_2024-05-11.csv")).shape == (2, 24)
