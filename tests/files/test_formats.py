"""Each format reads back what was written, and a file in any other is named for what it is."""

import datetime
import gzip
import io
import pickle
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lgmstan import DataWarning, InputError, read_table
from lgmstan._columns import Levels, as_numbers, is_categorical

pytestmark = pytest.mark.filterwarnings("error::lgmstan.DataWarning")

TABLE = pd.DataFrame({"y": [0.0, None, -2.25], "town": ["Köln", None, "Wien"]})


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, name="data.txt", **options):
    with open(name, "wb") as file:  # noqa: PTH123
        file.write(content.encode() if isinstance(content, str) else content)
    return read_table(name, **options)


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def arrow_stream(table, path):
    table = pa.table(table)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write(table)


def text(**options):
    return lambda table, path: table.to_csv(path, index=False, na_rep="NA", **options)


WRITERS = {
    "commas": text(),
    "semicolons": text(sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n"),
    "tabs": text(sep="\t", encoding="utf-16"),
    "spaces": text(sep=" ", quoting=2),
    "xlsx": lambda table, path: table.to_excel(io.FileIO(path, "w"), index=False),
    "Parquet": pd.DataFrame.to_parquet,
    "Feather": pd.DataFrame.to_feather,
    "Arrow stream": arrow_stream,
    "Stata": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "SPSS": pyreadstat.write_sav,
    "SAS": pyreadstat.write_xport,
}
WORDS = st.lists(st.sampled_from("aé市 ,;|\"'"), max_size=5).map(
    lambda letters: f"q{''.join(letters)}z"
)
NUMBERS = st.integers(-(10**9), 10**9).map(lambda count: count / 64)


@pytest.mark.parametrize("form", WRITERS)
@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(rows=st.lists(st.tuples(st.integers(-99, 9999), st.none() | NUMBERS, st.none() | WORDS)))
def test_a_table_reads_back_equal(form, rows):
    table = pd.DataFrame([(1, 0.5, "qz"), *rows], columns=["n", "y", "label"])
    WRITERS[form](table, "data")
    assert cells(read_table("data")) == cells(table)


@pytest.mark.parametrize("form", ["Feather", "Stata", "SPSS", "SAS"])
def test_a_cut_file_is_named(form, tmp_path):
    WRITERS[form](TABLE, "data")
    with pytest.raises(InputError, match=f"not a complete {form} file"):
        read((tmp_path / "data").read_bytes()[:-30])


def test_an_old_stata_file_with_labels_and_dates():
    arm = pd.Categorical(["drug", None, "placebo"], ["placebo", "unused", "drug"])
    table = TABLE.assign(arm=arm, day=pd.to_datetime(["2024-03-01"] * 3))
    table.to_stata("a.dta", write_index=False, version=114, convert_dates={"day": "td"})
    got = read_table("a.dta")
    assert cells(got) == cells(table.assign(day=datetime.date(2024, 3, 1)))
    assert got["arm"].cat.categories.tolist() == ["placebo", "drug"]


def test_spss_codes():
    codes = pd.DataFrame({"age": [30, 99, 40], "mood": [1, 9, 2], "twice": [1, 2, 2]})
    labels = {"age": {99: "refused"}, "mood": {1: "low", 2: "high"}, "twice": {1: "a", 2: "a"}}
    pyreadstat.write_sav(codes, "a.sav", variable_value_labels=labels, missing_ranges={"mood": [9]})
    with pytest.warns(DataWarning, match=r"age \(99 is 'refused'\)"):
        assert cells(read_table("a.sav")) == {
            "age": [30, 99, 40],
            "mood": ["low", None, "high"],
            "twice": ["a (1)", "a (2)", "a (2)"],
        }


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (gzip.compress(b"y\n1\n"), "a.csv.gz", "compressed"),
        (gzip.compress(b"X\n"), "a.rds", "file of R's"),
        (zipped("a.csv", "y\n1\n"), "a.zip", "zip archive of 'a.csv'"),
        (zipped("mimetype", "application/vnd.oasis.opendocument"), "a.ods", "OpenDocument"),
        (pickle.dumps([1]), "a.pkl", "pickle"),
        (TABLE.to_json(orient="records"), "a.json", "JSON"),
        (TABLE.to_html(), "a.xls", "web page"),
        (b"\x89HDF\r\n", "a.nc", "HDF5"),
        (bytes(range(256)), "a.bin", "neither text nor"),
        (b"cut", "a.sas7bdat", "complete SAS"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_other_formats_are_not_blamed_on_the_encoding(content, name, cause):
    with pytest.raises(InputError, match=cause):
        read(content, name)


def workbook(rows, saved=None):
    """With `saved` as the XML that follows each formula, as another writer would leave it."""
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile("a.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            if saved is not None:
                xml = xml.replace("</f><v/>", f"</f><v>{saved}</v>")
                xml = xml if saved else xml.replace("><f>", ' t="str"><f>')
            new.writestr(name, xml)
    return "a.xlsx"


FORMULAS = [["x", "y"], [1, 2], [3, "=A3*2"], [4, "=A4*2"]]


@pytest.mark.parametrize("saved", [None, "0"])
def test_formulas_with_no_saved_value_spoil_their_column_alone(saved):
    with pytest.warns(DataWarning, match="formulas in 'B3', 'B4'"):
        table = read_table(workbook(FORMULAS, saved))
    assert table["x"].tolist() == [1, 3, 4]
    for use in (as_numbers, is_categorical, Levels.of):
        with pytest.raises(InputError, match="'y' holds formulas"):
            use(table, "y")


def test_formulas_with_saved_values():
    assert cells(read_table(workbook(FORMULAS, "6")))["y"] == [2, 6, 6]
    assert cells(read_table(workbook(FORMULAS, "")))["y"] == [2, None, None]


def test_a_merged_label_holds_for_each_of_its_rows():
    table = pd.DataFrame({"g": ["a", "a", "b", "b"], "visit": [1, 2, 1, 2], "y": [5, 6, 7, 8]})
    table.set_index(["g", "visit"]).to_excel("a.xlsx", merge_cells=True)
    assert cells(read_table("a.xlsx")) == cells(table)


def test_a_workbooks_text_is_ambiguous_where_its_numbers_are_not():
    table = read_table(workbook([["a", "b", "c"], [1.234, "12.000", "1,5"]]))
    assert cells(table) == {"a": [1.234], "b": ["12.000"], "c": [1.5]}


@pytest.mark.parametrize(
    "content",
    [
        "id x y\n1\t10\t200\n2\t11\t300\n",
        "id\tx\ty\n1\t10 200\n2\t11\t300\n",
        "id  x   y\n1   10\t200\n2 \t11  300\n",
        "Trial\n\nid x\ty\n1 10 200\n2 11 300\n",
    ],
)
def test_tabs_mixed_with_spaces(content):
    assert cells(read(content)) == {"id": [1, 2], "x": [10, 11], "y": [200, 300]}


def test_a_space_that_may_group_digits_or_part_fields():
    content = "id\tx y\n1\t10 200\n2\t11 300\n"
    with pytest.raises(InputError, match=r"'10 200'.*delimiter=' '"):
        read(content)
    assert cells(read(content, delimiter=" "))["y"] == [200, 300]
    assert cells(read(content, delimiter="\t"))["x y"] == [10200, 11300]
    assert cells(read(content.replace("x y", "pay")))["pay"] == [10200, 11300]
    assert cells(read("full name\ty\nAnn Lee\t1\n")) == {"full name": ["Ann Lee"], "y": [1]}
    assert cells(read("Trial data\nx\ty\n1\t2\n")) == {"x": [1], "y": [2]}


def test_no_header():
    expected = {"V1": [1, 2], "V2": [1.5, None], "V3": ["a", "b"]}
    assert cells(read("\n1,1.5,a,\n2,,b,\n", header=False)) == expected
    assert cells(read("1 1.5 a\n2\tNA b\n", header=False)) == expected
    assert cells(read_table(workbook([[1, 1.5, "a"], [2, None, "b"]]), header=False)) == expected
    with pytest.raises(InputError, match="names its columns"):
        read(TABLE.to_parquet(), header=False)


@pytest.mark.parametrize("content", ["1,1.5,a\n2,2.5,b\n", "a,7\nb,3\n", "a,1,2\nb,3,4\na,5,6\n"])
def test_a_first_row_of_data_is_not_lost_in_silence(content):
    with pytest.warns(DataWarning, match="looks like data.*header=False"):
        read(content)


def test_full_width_digits():
    assert cells(read("y,g\n－１．５,第１\n２,第２\n")) == {"y": [-1.5, 2], "g": ["第１", "第２"]}
    with pytest.raises(InputError, match="numbers written as text"):
        is_categorical(pd.DataFrame({"x": ["１", "２"]}), "x")
