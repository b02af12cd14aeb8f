import pytest

from chargco_lib.errors import InputError
from chargco_lib.prices.read import read_prices

# A single point makes a whole day in these documents.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*one constant price")
AUTUMN_DAY = ("2024-10-26T22:00Z", "2024-10-27T23:00Z")
NEXT_DAY = ("2024-10-27T23:00Z", "2024-10-28T23:00Z")


def curve(points, *, kind="A03", minutes=60, span=AUTUMN_DAY, sequence=None):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries>{f'<{tag}>{sequence}</{tag}>' if sequence else ''}<curveType>{kind}</curveType>"
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"<Period><timeInterval><start>{span[0]}</start><end>{span[1]}</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>"
        + "".join(f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points)
        + "</Period></TimeSeries>"
    )


def document(*curves):
    return (
        f'<Publication_MarketDocument xmlns="urn:x:7:3"><type>A44</type>{"".join(curves)}</Publication_MarketDocument>'
    )


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "prices.txt").write_text(text)
        return read_prices(tmp_path / "prices.txt", **options)

    return read


def test_a03_restores_omitted_points_up_to_the_end_of_the_period(read):
    assert read(document(curve([(4, -2.5), (1, 10), (20, 7)]))).tolist() == [10] * 3 + [-2.5] * 16 + [7] * 6


@pytest.mark.parametrize(("kind", "count"), [("A01", 2), ("A03", 24)])
def test_other_omissions_are_gaps(read, kind, count):
    with pytest.warns(UserWarning, match="missing on 1 day.*2024-10-27"):
        assert len(read(document(curve([(2, 10), (3, 11)], kind=kind)))) == count


def test_a_change_of_resolution_continues_the_series_and_repeats_are_dropped(read):
    quarters = curve([(1, 6)], minutes=15, span=NEXT_DAY)
    assert read(document(quarters, curve([(1, 5)]), quarters)).tolist() == [5] * 25 + [6] * 96


@pytest.mark.parametrize(
    ("rival", "series", "expected"),
    [({"sequence": 2}, "SEQUENCE 2", [6] * 25), ({"sequence": 1, "minutes": 15}, "pt15m", [6] * 100)],
)
def test_rival_sequences_and_resolutions_need_a_choice(read, rival, series, expected):
    text = document(curve([(1, 5)], sequence=1), curve([(1, 6)], **rival))
    with pytest.raises(InputError, match="2 price series.*series="):
        read(text)
    assert read(text, series=series).tolist() == expected


GOOD = document(curve([(1, 5)]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GOOD[:-40], "cut off"),
        (GOOD.replace("EUR", "PLN"), "'PLN/MWH' is in another currency"),
        (GOOD.replace("PT60M", "P1D"), "daily or monthly means"),
        (GOOD.replace("A44", "A65"), "not an ENTSO-E price document"),
        (GOOD.replace("A03", "A05"), "curve type 'A05'"),
        (GOOD.replace(AUTUMN_DAY[1], ""), "bad time"),
        (document(curve([(26, 5)])), "position 26"),
        (document(curve([(1, "high")])), "bad time, position or price"),
        (document(curve([(1, 5), (1, 6)])), "two prices for one time"),
        (document(curve([(1, 5)]), curve([(1, 6)])), "TimeSeries 2: two prices for one time"),
        (document(), "holds no prices"),
        ('<!DOCTYPE d [<!ENTITY five "5">]>' + document(curve([(1, "&five;")])), "entities"),
        ("<!doctype html><html><p>Please log in", "web page"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>Nothing</text></Reason></Acknowledgement_MarketDocument>",
            "ENTSO-E answered 'Nothing'",
        ),
    ],
    ids=lambda value: value[:25],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
