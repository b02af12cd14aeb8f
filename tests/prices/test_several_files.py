"""A history in several files, a folder or an archive."""

import gzip
import io
import zipfile

import pytest
from made_up_prices import assert_same, intervals, made_up, save_workbook

from chargco_lib.cli import _build_parser, main
from chargco_lib.cli.histories import history_files, read_histories
from chargco_lib.errors import InputError
from chargco_lib.files.sources import read_files
from chargco_lib.prices.read import read_prices

pytestmark = pytest.mark.filterwarnings("error")
PRICES = made_up("autumn", 60)
DAYS = [PRICES[:24], PRICES[24:49], PRICES[49:]]


def csv(prices, header="start,price"):
    return "\n".join([header, *(f"{start},{price}" for start, price in prices.items()), ""]).encode()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def save(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return [folder / name for name in files]


def test_files_folders_and_archives_give_the_same_history(tmp_path):
    workbook = save_workbook(io.BytesIO(), Data=[line.split(",") for line in csv(DAYS[2]).decode().splitlines()])
    files = {"z.csv.gz": gzip.compress(csv(DAYS[0])), "in/b.zip": zipped({"b": csv(DAYS[1])}), "a": workbook.getvalue()}
    clutter = {".DS_Store": b"\0\1", "__MACOSX/._z.csv": b"\0\5", "~$a.xlsx": b"\7", "README.txt": b"Hello"}
    paths = save(tmp_path / "days", files | clutter)[:3]
    archive = save(tmp_path, {"days.zip": zipped(files | clutter)})[0]
    for source in (paths, map(str, paths), tmp_path / "days", str(archive), [archive, *paths]):
        assert_same(read_prices(source), PRICES)


def test_equal_overlaps_merge_and_a_conflict_names_both_files(tmp_path):
    paths = save(
        tmp_path, {"a.csv": csv(PRICES[:49]), "b.csv": csv(PRICES[24:]), "c.zip": zipped({"c": csv(DAYS[2] + 1)})}
    )
    assert_same(read_prices(paths[:2]), PRICES)
    with pytest.raises(InputError, match=r"b\.csv and .*c\.zip.c: two prices for one time: 2024-10-27T23:00:00Z"):
        read_prices(paths)


def test_an_hour_conflicts_with_any_of_its_quarters(tmp_path):
    quarters = made_up("autumn", 15)
    quarters[:] = PRICES.repeat(4).to_numpy()
    assert_same(read_prices(save(tmp_path, {"a": csv(PRICES), "b": csv(quarters)})), quarters)
    quarters.iloc[6] += 1
    with pytest.raises(InputError, match="a and .*b: two prices for one time: 2024-10-25T23:30:00Z"):
        read_prices(save(tmp_path, {"a": csv(PRICES), "b": csv(quarters)}))


def test_files_may_divide_a_day_and_a_missing_file_is_a_gap(tmp_path):
    assert_same(read_prices(save(tmp_path, {"a": csv(PRICES[:30]), "b": csv(PRICES[30:])})), PRICES)
    with pytest.warns(UserWarning, match="missing on 1 day.*2024-10-27"):
        read_prices(save(tmp_path, {"a": csv(DAYS[0]), "b": csv(DAYS[2])}))


def test_a_doubt_about_every_file_is_told_once(tmp_path):
    files = {f"{n}": "".join(f"{a:%F %R},{p}\n" for a, _, p in intervals(day)).encode() for n, day in enumerate(DAYS)}
    with pytest.warns(UserWarning, match="0 and 2 more: the times name no zone") as caught:
        assert_same(read_prices(save(tmp_path, files)), PRICES)
    assert len(caught) == 1


def test_series_of_different_names_are_queried(tmp_path):
    with pytest.warns(UserWarning, match="different names.*'FR' in b.*'DE' in a"):
        read_prices(save(tmp_path, {"a": csv(DAYS[0], "start,DE"), "b": csv(DAYS[1], "start,FR")}))


@pytest.mark.parametrize(
    "data",
    [
        zipped({"a": b"0" * 600, "b": b"0" * 600}),
        zipped({"a.zip": zipped({"a": b"0" * 1200})}),
        gzip.compress(b"0" * 1200),
    ],
    ids=["zip", "nested", "gzip"],
)
def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, data):
    paths = save(tmp_path, {"packed": data})
    monkeypatch.setattr("chargco_lib.files.sources.MAX_FILE_BYTES", 1500)
    assert sum(len(content) for _, content in read_files(paths)) == 1200
    monkeypatch.setattr("chargco_lib.files.sources.MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="packed: unpacked, it is larger than the limit"):
        list(read_files(paths))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({".hidden": b""}, "the folder holds no files"),
        ({"a.zip": zipped({})}, "a.zip: the archive holds no files"),
        ({"a.zip": zipped({"a": csv(PRICES)})[:-30]}, "a.zip: the archive is cut off"),
        ({"a.gz": gzip.compress(csv(PRICES))[:-30]}, "a.gz: the archive is cut off"),
        ({"a.zip": zipped({"a": zipped({"a": zipped({"a": zipped({"a": b"1"})})})})}, "nested too deeply"),
        (
            {"a.zip": zipped({"a": csv(PRICES), "b.txt": b"Shopping list" + b"\n2 eggs" * 23})},
            r"a\.zip.b\.txt: found no column",
        ),
    ],
    ids=range(6),
)
def test_refusals(tmp_path, files, cause):
    save(tmp_path, files)
    with pytest.raises(InputError, match=cause):
        read_prices(tmp_path)


def test_the_command_takes_several_files_and_never_writes_among_them(tmp_path, capsys):
    paths = save(tmp_path / "days", {f"{n}.csv": csv(day) for n, day in enumerate(DAYS)})
    assert main(["prices", *map(str, paths), "--out", str(tmp_path / "tidy.csv")]) == 0
    assert_same(read_prices(tmp_path / "tidy.csv"), PRICES)
    for out, cause in ((paths[1], "would replace an input"), (tmp_path / "days/new.csv", "part of the history")):
        assert main(["prices", str(tmp_path / "days"), "--out", str(out)]) == 2
        assert cause in capsys.readouterr().err
    assert [path.read_bytes() for path in sorted((tmp_path / "days").iterdir())] == list(map(csv, DAYS))


@pytest.mark.parametrize("case_first", [True, False])
def test_each_history_of_a_command_takes_several_paths(tmp_path, case_first):
    paths = save(tmp_path, {"a": csv(DAYS[0]), "b": csv(PRICES[24:]), "folder/c": csv(PRICES)})
    histories = ["--day-ahead", *map(str, paths[:2]), "--intraday", str(tmp_path / "folder")]
    rest = ["case.toml", *histories] if case_first else [*histories, "case.toml"]
    arguments = _build_parser().parse_args(["backtest", "--start", "x", "--end", "y", "--out", "z", *rest])
    assert (arguments.case.name, history_files(arguments)) == ("case.toml", paths)
    for history in read_histories(arguments):
        assert_same(history, PRICES)


def test_a_note_in_an_archive_is_passed_over_but_an_unknown_table_is_not(tmp_path):
    files = {"a.csv": csv(PRICES), "LIESMICH.txt": b"Hallo", "chart.png": b"\x89PNG\0", "source.txt": b"OMIE, 2024"}
    (path := tmp_path / "all.zip").write_bytes(zipped(files))
    with pytest.warns(UserWarning, match=r"passed over[^,]*source.txt$"):
        assert_same(read_prices(path), PRICES)
    path.write_bytes(zipped(files | {"b.csv": b"61.5\n" * 24}))
    with pytest.raises(InputError, match="b.csv: found no column of times"):
        read_prices(path)
