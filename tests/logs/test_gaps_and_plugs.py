import numpy as np
import pandas as pd
import pytest

from chargco_lib.errors import InputError
from chargco_lib.logs.observations import tidy_observations

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("flags")]


def sales(first="2024-05-01", days=6, step="h", zone=None):
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    stamps = pd.date_range(first, end, freq=step, inclusive="left", tz=zone)
    load = np.random.default_rng(0).uniform(1, 40, len(stamps)).round(1)
    return pd.DataFrame(
        {"product": "electricity", "timestamp": stamps, "price": 0.3 + stamps.day % 3 / 10, "load": load}
    )


def assert_same(first, second, **options):
    tables = (tidy_observations(first, **options), tidy_observations(second))
    ordered = (table.round(9).sort_values(list(table.columns), ignore_index=True) for table in tables)
    pd.testing.assert_frame_equal(*ordered)


def local(table):
    return table.assign(timestamp=table.timestamp.dt.tz_localize(None))


@pytest.mark.parametrize("step", ["15min", "30min", "h"])
@pytest.mark.parametrize("first", ["2024-03-28", "2024-07-01", "2024-10-24"])
def test_rows_without_a_sale_may_be_absent_and_plugs_may_have_a_row_each(first, step):
    whole = sales(first, step=step, zone="Europe/Berlin")
    quiet = whole.assign(load=whole.load.where((whole.load > 25) | (whole.timestamp.dt.hour == 2), 0))
    plugs = pd.concat([whole.assign(load=whole.load * share) for share in (0.2, 0.3, 0.5)]).sort_values("timestamp")
    for clock in (local, lambda table: table):
        assert_same(clock(quiet[quiet.load > 0]), quiet)
        assert_same(clock(plugs), whole)


def test_other_headings_and_units():
    quiet = sales(step="15min").assign(load=lambda table: table.load.where(table.load > 25, 0))
    sold = quiet[quiet.load > 0]
    german = pd.DataFrame(
        {"Zeitstempel": sold.timestamp, "Energie [Wh]": 1000 * sold.load, "Preis [ct/kWh]": 100 * sold.price}
    )
    assert_same(german, quiet)
    assert_same(german.assign(Bis=sold.timestamp + pd.Timedelta(minutes=15)), quiet)
    two_columns = sold.drop(columns="timestamp").assign(date=sold.timestamp.dt.date)
    assert_same(two_columns.assign(time=sold.timestamp.dt.strftime("%H:%M")), quiet)
    assert_same(two_columns.assign(interval=1 + 4 * sold.timestamp.dt.hour + sold.timestamp.dt.minute // 15), quiet)


@pytest.mark.parametrize("heading", ["timezone", "zone"])
def test_a_column_may_state_the_clock(heading):
    table = sales(zone="UTC")
    assert_same(local(table).assign(**{heading: "UTC"}), table)


def test_whole_days_without_a_row_are_an_outage():
    table = sales()
    cut = table[~table.timestamp.dt.day.isin([3, 4])]
    sparse = cut[cut.load > 10]
    with pytest.warns(UserWarning, match="2 days without a row, from 2024-05-03 on, left out as an outage"):
        assert len(tidy_observations(sparse)) == 4 * 96
    assert len(tidy_observations(cut)) == 4 * 96
    assert len(tidy_observations(sparse, missing="zero")) == len(tidy_observations(cut, missing="zero")) == 6 * 96
    assert len(tidy_observations(sparse, missing="skip")) == 4 * len(sparse)


def test_a_file_that_writes_its_zeros_has_unrecorded_gaps():
    table = sales().assign(load=lambda table: table.load.where(table.load > 10, 0)).drop([30, 31])
    with pytest.warns(UserWarning, match="2 intervals of 60 minutes without a row, from 2024-05-02 06:00 on, left out"):
        assert len(tidy_observations(table)) == 4 * len(table)


def test_a_whole_file_may_begin_and_end_at_any_hour():
    assert len(tidy_observations(sales()[14:-5])) == 4 * (6 * 24 - 19)


def test_copied_rows_are_not_taken_for_plugs():
    table = sales()
    overlapping = pd.concat([table, table[-24:]])
    with pytest.raises(InputError, match="repeated cell for cell, from 2024-05-06 00:00 on.*--repeated sum"):
        tidy_observations(overlapping)
    assert_same(pd.concat([table, table]), table.assign(load=2 * table.load), repeated="sum")
    assert_same(pd.concat([table.assign(plug=1), table.assign(plug=2)]), table.assign(load=2 * table.load))
    assert tidy_observations(pd.concat([table, table]), repeated="mean").load.mean() == pytest.approx(
        table.load.mean() / 4
    )


def test_plugs_at_different_tariffs_keep_their_revenue():
    table = sales()
    both = pd.concat([table.assign(price=0.3, load=3.0), table.assign(price=0.7, load=1.0)])
    assert_same(both, table.assign(price=0.4, load=4.0))


def test_plugs_without_dates_are_refused():
    table = pd.DataFrame({"product": "electricity", "interval": range(1, 97), "price": 0.3, "load": 1.0, "Plug": 1})
    with pytest.raises(InputError, match="without dates.*--repeated mean"):
        tidy_observations(pd.concat([table, table.assign(Plug=2)]))


def test_a_table_in_another_currency_is_refused():
    assert_same(sales().assign(currency="EUR"), sales())
    with pytest.raises(InputError, match="in CZK"):
        tidy_observations(sales().assign(currency="CZK"))


@pytest.mark.parametrize("minutes", [5, 10, 20])
def test_other_resolutions_agree_with_a_count_by_the_minute(minutes):
    table = sales(step=f"{minutes}min").assign(load=lambda table: table.load.where(table.load > 15, 0))
    by_quarter = (table.load.to_numpy().repeat(minutes) / minutes).reshape(-1, 15).sum(axis=1)
    assert_same(table[table.load > 0], sales(step="15min").assign(load=by_quarter))


@pytest.mark.parametrize(
    "times",
    [
        lambda t: {"date": t.date, "hour": t.hour},
        lambda t: {"Datum": t.date, "Stunde": t.hour + 1},
        lambda t: {"hour": t},
        lambda t: {"hour": t, "Charging time (min)": 200},
        lambda t: {"date": t.date, "time": [f"{hour + 1:02}:00" for hour in t.hour]},
        lambda t: {"date": t.date, "time": [f"{hour:02}:00-{hour + 1:02}:00" for hour in t.hour]},
        lambda t: {"date": t.date, "time": [f"{hour:02}:00 - {hour + 1:02}:00" for hour in t.hour]},
    ],
    ids=["hours from 0", "hours from 1", "stamps", "summed durations", "ends", "ranges", "spaced ranges"],
)
@pytest.mark.parametrize("load", ["load", "Energy (kWh)"])
def test_ways_to_name_an_hour(times, load):
    quiet = sales().assign(load=lambda table: table.load.where(table.load > 15, 0))
    sold = quiet[quiet.load > 0]
    table = sold.drop(columns="timestamp").assign(**times(pd.DatetimeIndex(sold.timestamp)))
    assert_same(table.rename(columns={"load": load}), quiet)


def test_a_day_may_have_25_numbered_hours():
    table = sales("2024-10-24", zone="Europe/Berlin")
    date = table.timestamp.dt.date
    assert_same(table.drop(columns="timestamp").assign(date=date, hour=table.groupby(date).cumcount() + 1), table)


def test_whole_days_that_close_at_midnight_are_labelled_by_their_ends():
    table = sales()
    with pytest.warns(UserWarning, match="read as an interval's end"):
        assert_same(table.assign(timestamp=table.timestamp + pd.Timedelta(hours=1)), table)


def test_a_row_of_totals_and_no_price_where_nothing_was_sold(tmp_path):
    table = sales().assign(load=lambda table: table.load.where(table.load > 15, 0))
    text = table.assign(price=table.price.where(table.load > 0)).to_csv(index=False)
    (tmp_path / "sales.csv").write_text(f"{text}Total,,,{table.load.sum()}\n")
    assert_same(tmp_path / "sales.csv", table)
