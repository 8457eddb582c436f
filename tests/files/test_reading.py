"""Data files give the clean file's table, or a message that names the cause."""

import datetime
import decimal
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

from lgmstan._errors import DataWarning, InputError
from lgmstan._files import read_table, require_unmerged, require_unmixed

pytestmark = pytest.mark.filterwarnings("error::lgmstan._errors.DataWarning")

CSV = "größe,day,town\n1.5,0,Köln\n-2.25,1,São Paulo\n1234.5,2,Köln\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")
CLEAN = pd.DataFrame(
    {"größe": [1.5, -2.25, 1234.5], "day": [0, 1, 2], "town": ["Köln", "São Paulo", "Köln"]}
)
ROWS = [list(CLEAN), *CLEAN.to_numpy().tolist()]


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()  # Its first sheet stays empty.
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


FORMS = {
    "clean": CSV,
    **{name: CSV.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    "separate accents": unicodedata.normalize("NFD", CSV),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234"),
    "thousands commas": CSV.replace("1234.5", '"1,234.5"'),
    "minus sign": CSV.replace("-", "−"),
    "whole floats": CSV.replace(",1,", ",+1.0,"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Heights, by town\n\n" + GERMAN,
    "padded title": "Heights,,\n,,\n" + CSV,
    "dashes under the header": CSV.replace("town\n", "town\n-,---,\n"),
    "empty rows": CSV.replace("\n", "\n\n  \n,,\n"),
    "spaces": CSV.replace(",", " , ").replace("Köln", '"Köln" '),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "trailing delimiter below the header": CSV.replace("\n", ",\n").replace("town,", "town"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_table(read, form):
    assert_frame_equal(read(FORMS[form]), CLEAN, check_exact=True)


def test_code_pages(read):
    with pytest.warns(DataWarning, match="cp1252.*größe"):
        assert_frame_equal(read(CSV.encode("cp1252")), CLEAN)
    russian = "y,town\n1,Москва\n".encode("cp1251")
    with pytest.raises(InputError, match=r"Line 2 .*encoding="):
        read(russian)
    assert read(russian, encoding="cp1251")["town"].tolist() == ["Москва"]
    with pytest.raises(InputError, match="Line 5 is not utf-8"):
        read(CSV.encode() + "1,3,Köln\n".encode("cp1252"))


@pytest.mark.parametrize("above", ["Exported,today\nRows,3\n\n", "Measured,,Place\n"])
def test_details_above_the_header_are_left_out_with_a_warning(read, above):
    with pytest.warns(DataWarning, match="read as the header"):
        assert_frame_equal(read(above + CSV), CLEAN)


def test_unusual_headers(read):
    assert list(read("id,2020,2021\na,1,2\nb,3,4\n")) == ["id", "2020", "2021"]
    table = read("y,,x\n1,2,3\n4,5,6\n")
    assert table.to_dict("list") == {"y": [1, 4], "column_2": [2, 5], "x": [3, 6]}
    assert read("math score\n1,5\n2\n")["math score"].tolist() == [1.5, 2]


def test_titles_as_wide_as_the_table(read):
    assert read("Scores\n\ny\n1\n2\n").to_dict("list") == {"y": [1, 2]}
    with pytest.warns(DataWarning, match="Row 3 was read as the header"):
        assert read("Scores, by school\n\ny,g\n1,a\n").to_dict("list") == {"y": [1], "g": ["a"]}
    assert list(read("y,g\n\nNA,a\n1,b\n")) == ["y", "g"]


def test_a_total_is_pointed_out(read):
    with pytest.warns(DataWarning, match="'Total'"):
        read("g,y\na,1\nb,2\nTotal,3\n")


@pytest.mark.parametrize(
    "content",
    [
        '"","y","g"\n"a",1.5,"u"\n"b",2,"v"\n',
        '"";"y";"g"\n"a";1,5;"u"\n"b";2;"v"\n',
        '"y" "g"\n"a" 1.5 "u"\n"b" 2 "v"\n',
    ],
)
def test_row_names_become_the_index(read, content):
    expected = pd.DataFrame({"y": [1.5, 2], "g": ["u", "v"]}, index=["a", "b"])
    assert_frame_equal(read(content, "data.txt"), expected)


def test_unquoted_row_names_warn(read):
    with pytest.warns(DataWarning, match="one name short"):
        assert read("y\tx\na\t1\t2\nb\t3\t4\n").loc["b", "y"] == 3


def test_floats_round_trip(read):
    rng = np.random.default_rng(1)
    values = (rng.normal(size=60_000) * 10.0 ** rng.integers(-300, 300, 60_000)).tolist()
    table = read("i,y\n" + "".join(f"{i},{value!r}\n" for i, value in enumerate(values)))
    assert table["y"].tolist() == values
    assert table["i"].tolist() == list(range(60_000))


def test_types(read):
    table = read(
        "n,ok,id,long,arm\n"
        "9007199254740993,TRUE,007,12345678901234567890,None\n"
        "NA,,7,12345678901234567891,NA\n"
        "2,false,8,1,-\n"
    )
    assert table["n"].tolist() == [9007199254740993, pd.NA, 2]
    assert table["ok"].tolist() == [True, pd.NA, False]
    assert table["id"].tolist() == ["007", "7", "8"]
    assert table["long"].nunique() == 3
    assert table["arm"].fillna("gap").tolist() == ["None", "gap", "-"]


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A", "NULL", ".", "-", "?", "None"])
def test_missing_numbers(read, gap):
    np.testing.assert_array_equal(read(f"y,x\n{gap},1\n2.5,2\n")["y"], [np.nan, 2.5])


@pytest.mark.parametrize(
    ("content", "mark", "expected"),
    [
        ("y;x\n1,234;1\n", None, "1,234"),
        ("y;x\n1,234;1\n", ",", 1.234),
        ("y;x\n1,234;1\n", ".", 1234),
        ("y;x\n1,234;1,5\n", None, 1.234),
        ("y;x\n1.234;1\n", None, "1.234"),
        ("y;x\n1.234;1,5\n", None, "1.234"),
        ("y;x\n1.234;1.5\n", None, 1.234),
        ("y;x\n1.234;1 000\n", None, "1.234"),
        ("y;x\n1.234;1\n2,5;2\n", None, "1.234"),
        ("y,x\n1.234,1\n", None, 1.234),
        ("y\tx\n1.234\t1\n", None, 1.234),
        ('y,x\n"1,234",1.5\n', None, "1,234"),
    ],
)
def test_thousands_are_never_guessed(read, content, mark, expected):
    assert read(content, decimal=mark)["y"].tolist()[0] == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("\ufeff \n,,\n", {}, "is empty"),
        ("y,x\n", {}, "no rows of data"),
        ("1,2\n3,4\n", {}, "no header"),
        ("y,x,y \n1,2,3\n", {}, "repeats 'y'"),
        ("y,x\n1,2\n3,4,5\n6,7\n", {}, "Row 3 has 3 field"),
        ("y,x\n1,2\n3,4,5\n", {}, "Row 3 has 3 field"),
        ("y,x\n1,2\n\n3\n", {}, "Row 4 has 1 field"),
        ("y,x,z\n1,2\n3,4\n", {}, "Row 2 has 2 field"),
        ("y,x\n1,5,2\n1,7,3\n", {}, "2 names but rows have 3"),
        ('y,g\n1,"a\n2,b\n', {}, "Line 2 has a quotation mark"),
        (b"\xd0\xcf\x11\xe0", {}, r"old \.xls"),
        (CSV, {"encoding": "utf-9"}, "no encoding 'utf-9'"),
        (CSV, {"encoding": "idna"}, "no encoding 'idna'"),
        (CSV, {"delimiter": ";;"}, "one character"),
        (CSV, {"decimal": ";"}, "no decimal ';'"),
    ],
)
def test_bad_files(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_long_run_of_digits_is_read_without_backtracking(read):
    cell = "9" * 90_000 + "x"
    assert read(f"y,g\n1,{cell}\n")["g"].tolist() == [cell]


def test_bad_paths(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv.*no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)


def test_workbooks(workbook):
    offset = [["Heights"], [], *([None, *row] for row in ROWS)]
    assert_frame_equal(read_table(workbook(data=offset)), CLEAN)
    path = workbook(notes=[["See the next sheet"]], data=ROWS)
    assert_frame_equal(read_table(path, sheet="data", decimal=","), CLEAN)
    with pytest.raises(InputError, match=r"'notes', 'data'.*sheet="):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'data'"):
        read_table(path, sheet="dat")


def test_workbook_cells(workbook):
    rows = [["y", "id", "z"], [1.234, "007", 1], [2.345, 7, "#DIV/0!", "a note"]]
    table = read_table(workbook(data=rows))
    assert table["y"].tolist() == [1.234, 2.345]
    assert table["id"].tolist() == ["007", "7"]
    assert table["z"].tolist() == ["1", "#DIV/0!"]


def test_parquet(tmp_path):
    path = tmp_path / "data.parquet"
    saved = CLEAN.astype({"town": "category"}).set_axis(["a", "b", "c"])
    saved.to_parquet(path)
    assert_frame_equal(read_table(path), saved)
    pq.write_table(pa.table({"n": [2**53 + 1, None], "y": [decimal.Decimal("1.5"), None]}), path)
    table = read_table(path)
    assert table["n"].tolist() == [2**53 + 1, pd.NA]
    np.testing.assert_array_equal(table["y"], [1.5, np.nan])


def test_truncated_files(read, workbook):
    for name, data in [("xlsx", workbook(data=ROWS).read_bytes()), ("Parquet", CLEAN.to_parquet())]:
        with pytest.raises(InputError, match=f"not a complete {name}"):
            read(data[:-100], f"cut.{name}")


def test_a_stray_word_spoils_only_its_column(read):
    table = read("y,x\n1.5,1\n2.5,about 2\n3.5,3\n")
    assert table["y"].tolist() == [1.5, 2.5, 3.5]
    with pytest.raises(InputError, match=r"'x'.*'about 2' in row 1 .*C\(x\)"):
        require_unmixed(table["x"], "x")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.5, None, "oops", 2], "'oops' in row 'c'"),
        (["<5", "<5", "<5", "6", "7"], "'<5' in rows 'a', 'b', 'c'"),
        (["1,5", "NA", "x", "2,5"], "'x' in row 'c'"),
        (["5%", "7%"], "other symbols"),
        (["1.5", "2,5", "3.5"], "decimal commas: '2,5' in row 'b'"),
        (["1,234", "999"], "'1,234' in row 'a'.*decimal="),
        (["007", "7"], "leading zeros"),
        (["1.5", "1.234"], r"written as text.*to_numeric.*C\(`my x`\)"),
    ],
)
def test_numbers_as_text_are_reported(values, message):
    column = pd.Series(values, index=list("abcde")[: len(values)], dtype=object)
    with pytest.raises(InputError, match=message):
        require_unmixed(column, "my x")


@pytest.mark.parametrize(
    "values",
    [
        ["a", "b", "3"],
        ["1a", "2b"],
        ["May", "June"],
        ["1.2.3"],
        [True, None],
        [None],
        pd.Categorical(["1"]),
    ],
)
def test_factors_pass(values):
    require_unmixed(pd.Series(values), "g")


@pytest.mark.parametrize(
    "date",
    [
        *("2024-03-05", "2024/3/5", "05.03.2024", "3/5/24", "5-Mar-24", "05MAR2024", "2024-03"),
        *("March 5, 2024", "5. März 2024", "2024-03-05T14:30:00Z", "3/5/2024 2:30 PM", "14:30"),
    ],
)
def test_dates_do_not_become_a_factor(read, date):
    column = read(f'y,day\n1,"{date}"\n2,"{date}"\n3,NA\n4,unknown\n')["day"]
    with pytest.raises(InputError, match=r"'day' holds dates or times.*rows 0, 1 .*C\(day\)"):
        require_unmixed(column, "day")


def test_dates_in_a_workbook_do_not_become_a_factor(workbook):
    path = workbook(data=[["y", "day"], [1, datetime.date(2024, 3, 5)]])
    with pytest.raises(InputError, match="dates or times: '2024-03-05'"):
        require_unmixed(read_table(path)["day"], "day")


@pytest.mark.parametrize(
    ("first", "second", "number"),
    [("1.1", "1.10", 1.1), ("1,1", "1,10", 1.1), ("1E2", "10E1", 100)],
)
def test_two_labels_for_one_number_are_a_measurement_but_not_a_level(read, first, second, number):
    table = read(f"g;y\n{first};1\nNA;2\n{second};3\n{first};4\n")
    assert table["g"].dropna().tolist() == [number] * 3
    with pytest.raises(InputError, match=f"'g'.*both '{first}' and '{second}'"):
        require_unmerged(table[["g"]].iloc[:3].copy(), "g")
    require_unmerged(table, "y")
    require_unmerged(table.assign(g=[1, 2, 3, 4]), "g")


def test_a_whole_number_is_one_level_however_it_is_written(read):
    require_unmerged(read("g,y\n3,1\n3.0,2\n+3,3\n1.5,4\n"), "g")
