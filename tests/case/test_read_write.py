import re
from pathlib import Path

import numpy as np
import pytest

from chargco_lib.case.case import Case
from chargco_lib.case.read import read_case
from chargco_lib.case.segments import Segment
from chargco_lib.case.station import Battery, Market
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.case.write import write_case, write_scenarios, write_segments
from chargco_lib.cli import main
from chargco_lib.errors import InputError
from chargco_lib.shipped.cases import shipped_case

pytestmark = pytest.mark.filterwarnings("ignore:.*no hydrogen is sold")
FILES = {
    "case.toml": """# Größe
[market]
price_steps_eur_mwh = [0, 50, 100]
[battery]
initial_kwh = 20
[scenarios]
day_ahead = "day_ahead.csv"
intraday = "intraday.csv"
[demand]
segments = "demand.csv"
""",
    "day_ahead.csv": "scenario,probability,1\n001,0.25,1234.5\nNA,0.75,-8.125\n",
    "intraday.csv": "scenario,day_ahead_scenario,1,2,3,4\nböig,001,1.5,2,3,4\nx,NA,5,6,7,8\ny,NA,9,10,11,-12\n",
    "demand.csv": "product,interval,price_min,price_max,slope,intercept\n"
    + "".join(f"electricity,{interval},0.2,0.6,-200,160.5\n" for interval in (1, 2, 3, 4)),
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


def assert_is_the_example(case):
    day_ahead, intraday = case.scenarios.day_ahead, case.scenarios.intraday
    assert (day_ahead.names, intraday.names, intraday.parents) == (
        ("001", "NA"),
        ("böig", "x", "y"),
        ("001", "NA", "NA"),
    )
    assert day_ahead.eur_mwh.tolist() == [[1234.5], [-8.125]]
    assert intraday.eur_mwh.tolist() == [[1.5, 2, 3, 4], [5, 6, 7, 8], [9, 10, 11, -12]]
    assert case.scenarios.leaf_probability.tolist() == [0.25, 0.375, 0.375]
    assert case.demand == tuple(Segment("electricity", interval, 0.2, 0.6, -200, 160.5) for interval in (1, 2, 3, 4))
    assert (case.market, case.battery) == (Market(price_steps_eur_mwh=(0, 50, 100)), Battery(initial_kwh=20))


def german(text):
    return text.replace(",", ";").replace(".", ",")


def header_changed(change):
    return lambda text: re.sub(".+", lambda header: change(header[0]), text, count=1)


SAVED_AS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": german,
    "quoted decimal commas": lambda text: re.sub(r"[^;\n]+", r'"\g<0>"', german(text)).replace(";", ","),
    "thousands": lambda text: german(text).replace("1234,5", "1.234,5"),
    "quoted thousands": lambda text: text.replace("1234.5", '"1,234.5"'),
    "sep line": lambda text: "sep=;\n" + german(text),
    "header case and spaces": header_changed(lambda header: header.title().replace("_", " ").replace(",", " , ")),
    "number format in the header": header_changed(lambda header: re.sub(r"\d+", r"\g<0>.00", header)),
    "title": lambda text: "Scenario\nPrices, 2024; draft, v2\n\n" + german(text),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "empty columns": lambda text: re.sub(".+", r",\g<0>,,", text),
    "typographic minus": lambda text: text.replace("-", "\u2212"),
    "Windows lines": lambda text: text.replace("\n", "\r\n"),
    "old Mac lines": lambda text: text.replace("\n", "\r"),
    "columns reversed": lambda text: re.sub(".+", lambda row: ",".join(row[0].split(",")[::-1]), text),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_csv_files_as_people_save_them(way, folder):
    for name in ("day_ahead.csv", "intraday.csv", "demand.csv"):
        (folder / name).write_bytes(SAVED_AS[way](FILES[name]).encode())
    assert_is_the_example(read_case(folder / "case.toml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_of_all_four_files(encoding, folder):
    for name, text in FILES.items():
        (folder / name).write_bytes(text.encode(encoding))
    assert_is_the_example(read_case(folder))


BAD = [
    ("case.toml", "initial_kwh", "inital_kwh", "unknown key battery.inital_kwh; did you mean 'initial_kwh'"),
    ("case.toml", "[battery]", "[batery]", "did you mean 'battery'"),
    ("case.toml", "[battery]\n", "", "initial_kwh belongs under [battery]"),
    ("case.toml", "[battery]", "[[battery]]", "battery must be a table"),
    ("case.toml", "= 20", "= 20 kWh", "at line 5"),
    ("case.toml", "= 20", '= "20"', "battery.initial_kwh must be a number"),
    ("case.toml", "= 20", "= nan", "battery.initial_kwh must be from 0"),
    ("case.toml", "= 20", "= 1" + "0" * 400, "battery.initial_kwh must be from 0"),
    ("case.toml", "= 20", "= 61", "battery.initial_kwh (61) is above battery.capacity_kwh (60)"),
    ("case.toml", "50, 100", "50, 50", "market.price_steps_eur_mwh must rise"),
    ("case.toml", "[0, 50, 100]", str(list(range(257))), "from 2 to 256 steps"),
    ("case.toml", '"demand.csv"', '"gone.csv"', "demand.segments: cannot read"),
    ("case.toml", 'segments = "demand.csv"', "", "demand.segments is missing"),
    ("case.toml", '"demand.csv"', '""', "demand.segments is ''; it must name a CSV file"),
    ("case.toml", "# Größe", "format_version = 3", "format_version is 3, but this chargco reads up to 2"),
    ("case.toml", "# Größe", "format_version = true", "format_version must be a whole number"),
    ("day_ahead.csv", "-8.125", "", "line 3, column '1': the cell is empty"),
    ("day_ahead.csv", "\nNA,0.75,-8.125", "\n\nNA,0.75,inf", "line 4, column '1': 'inf' is not a finite number"),
    ("day_ahead.csv", "-8.125", "1e9", "line 3: scenario 'NA', period 1: the price must be"),
    ("day_ahead.csv", "0.75", "0.7", "the probabilities sum to 0.95, not 1"),
    ("day_ahead.csv", "0.75", "75", "line 3: scenario 'NA': the probability must be from 0 to 1"),
    ("day_ahead.csv", "probability", "probabilty", "line 1: unknown column 'probabilty'; did you mean 'probability'"),
    ("day_ahead.csv", "probability", "2", "need 1 or 4 day-ahead prices a scenario, not 2"),
    ("day_ahead.csv", "NA", "001", "line 3: the scenario name '001' is used more than once"),
    ("day_ahead.csv", "NA", "=A1", "line 3: a spreadsheet would run the scenario name"),
    ("intraday.csv", "y,NA", "y,1", "line 4: intraday scenario 'y' follows the unknown day-ahead scenario '1'"),
    ("intraday.csv", "böig,001", "böig,NA", "no intraday scenario follows day-ahead scenario '001'"),
    ("intraday.csv", ",7,8", ",7", "line 3, column '4': the cell is empty"),
    ("intraday.csv", ",7,8", ",7,8,9", "line 3: the row has more cells"),
    ("intraday.csv", "1,2,3,4\nb", "0,1,2,3\nb", "line 1: column '4' is missing"),
    ("intraday.csv", "böig", "b\0ig", "this is not text"),
    ("demand.csv", "2,0.2,0.6", "2,0.6,0.2", "line 3: the segment is reversed"),
    ("demand.csv", "y,4", "y,5", "line 5: electricity interval 5 is outside the day"),
    ("demand.csv", "y,1", "y,0", "line 2: interval must be a whole number from 1"),
    ("demand.csv", "y,1", "y,1.5", "line 2: interval must be a whole number from 1"),
    ("demand.csv", "y,4", "y,3", "electricity interval 4 has no segment"),
    ("demand.csv", "electricity,2", "diesel,2", "line 3: product must be electricity or hydrogen"),
    ("demand.csv", "slope", "gradient", "line 1: the header needs the column 'slope'"),
]


@pytest.mark.parametrize(("name", "good", "bad", "message"), BAD, ids=[row[3] for row in BAD])
def test_bad_input_names_the_file_the_place_and_the_cause(name, good, bad, message, folder, capsys):
    (folder / name).write_text(FILES[name].replace(good, bad), encoding="utf-8")
    assert main(["solve", str(folder / "case.toml"), "--out", str(folder / "out")]) == 2
    refusal = capsys.readouterr().err
    assert name in refusal
    assert message in refusal
    assert {path.name for path in folder.iterdir()} == set(FILES)


def test_a_missing_case_file(tmp_path):
    with pytest.raises(InputError, match="gone.toml: cannot read"):
        read_case(tmp_path / "gone.toml")


def test_too_many_scenarios(folder):
    (folder / "day_ahead.csv").write_text("scenario,1\n" + "".join(f"d{row},1\n" for row in range(400)))
    (folder / "intraday.csv").write_text("scenario,1,2,3,4\n" + "".join(f"i{row},1,2,3,4\n" for row in range(251)))
    with pytest.raises(InputError, match="100,400 scenarios; the limit is 100,000"):
        read_case(folder)


@pytest.mark.parametrize(("quarters", "periods"), [(92, 23), (96, 96), (100, 25)])
def test_a_written_case_reads_back_exactly(quarters, periods, tmp_path):
    random = np.random.default_rng(quarters)
    tree = ScenarioTree(
        Scenarios(random.normal(50, 40, (3, periods)), names=['a, "b"', "c;d", "風"]),
        Scenarios(random.normal(50, 40, (2, quarters)), [1 / 3, 2 / 3]),
    )
    demand = [Segment("hydrogen", np.int64(q + 1), 10, 14, -random.random(), np.float64(20)) for q in range(quarters)]
    market = Market(limits="per_interval", grid_limit_kw=np.float64(1e3 / 3), price_steps_eur_mwh=(-0.1, 1e-7))
    write_case(Case(tree, demand, market, Battery(capacity_kwh=np.int64(7))), tmp_path)
    case = read_case(tmp_path)
    assert (case.demand, case.market, case.battery) == (tuple(demand), market, Battery(capacity_kwh=7))
    for read, written in ((case.scenarios.day_ahead, tree.day_ahead), (case.scenarios.intraday, tree.intraday)):
        assert (read.names, read.parents) == (written.names, None)
        assert (read.eur_mwh == written.eur_mwh).all() and (read.probability == written.probability).all()


def test_parts_are_written_alone(folder):
    case = read_case(folder)
    for file in folder.glob("*.csv"):
        file.unlink()
    write_scenarios(case.scenarios, folder)
    write_segments(case.demand, folder / "demand.csv")
    assert_is_the_example(read_case(folder))


def test_the_reference_pages_example_is_a_case(tmp_path):
    page = (Path(__file__).resolve().parents[2] / "book/case_format.md").read_text(encoding="utf-8")
    (tmp_path / "case.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    for name, text in re.findall(r":caption: (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    assert read_case(tmp_path).scenarios.leaves == 4


def test_init_writes_a_shipped_case_and_never_replaces_a_file(tmp_path, capsys):
    assert main(["init", str(tmp_path / "x"), "--case", "table3"]) == 0
    assert read_case(tmp_path / "x").demand == shipped_case("table3").demand
    (tmp_path / "demand.csv").write_text("mine")
    assert main(["init", str(tmp_path), "--case", "table3"]) == 2
    assert "already holds demand.csv" in capsys.readouterr().err
    assert (tmp_path / "demand.csv").read_text() == "mine" and not (tmp_path / "case.toml").exists()


def test_an_unknown_shipped_case_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'table3'"):
        shipped_case("table 3")
