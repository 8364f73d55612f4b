"""A table gives the clean file's result however it was saved, or a message that names the cause."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import ammocoete as am
from ammocoete.tables import workbooks
from ammocoete.tables.columns import Column
from ammocoete.tables.conform import conform
from ammocoete.tables.decoding import decode
from ammocoete.tables.table import RawTable
from tests.builders import links, notes, only

pytestmark = pytest.mark.both_versions

HEAD = "stream,segment,downstream,length_m,width_m,discharge_m3s\n"
CLEAN = (
    HEAD
    + "Rivière,007,,1200.5,3.048,0.25\nRivière,3.010,007,800,1.524,0.125\nRivière,10000200027415,007,1500,0.762,0.05\n"
)
GERMAN = (
    HEAD.replace(",", ";")
    + "Rivière;007;;1.200,5;3,048;0,25\nRivière;3.010;007;800;1,524;0,125\nRivière;10000200027415;007;1.500;0,762;0,05\n"
)
FEET = "Stream, Segment, Downstream, Length (km), width_ft, Discharge (L/s)\nRivière,007,NA,1.2005,10,250\nRivière,3.010,007,0.8,5,125\nRivière,10000200027415,007,1.5,2.5,50\n"


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


TYPED = [
    ["Survey of 2024"],
    [],
    HEAD.strip().split(","),
    ["Rivière", "007", None, 1200.5, 3.048, 0.25],
    ["Rivière", "3.010", "007", "800", 1.524, 0.125],
    ["Rivière", 10000200027415, "007", 1500, 0.762, 0.05],
]
FORMS = {
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf16.txt": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16-no-mark.csv": CLEAN.encode("utf-16-le"),
    "windows.csv": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old-mac.csv": CLEAN.replace("\n", "\r").encode(),
    "german.csv": GERMAN.encode(),
    "sep-line.csv": ("sep=;\n" + GERMAN).encode(),
    "french.csv": GERMAN.replace("1.200", "1\u202f200").replace("1.500", "1 500").encode(),
    "thousands.csv": CLEAN.replace("1200.5", '"1,200.5"').replace("1500", '"1,500"').encode(),
    "title.csv": (
        "Widths, depths; and so on\n\n" + CLEAN.replace("\nR", "\n,,,,,\nR") + "\n\n"
    ).encode(),
    "headers.csv": CLEAN.replace(
        HEAD, " STREAM ,Segment ID,Down-stream,Length [m],Width (m),Discharge (m³/s)\n"
    ).encode(),
    "units.csv": FEET.encode(),
    "book.xlsx": workbook([["Notes on the stream"]], TYPED),
}


@pytest.fixture
def read(tmp_path):
    def read_it(content, name="creek.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return am.read_streams(tmp_path / name, **options)

    return read_it


@pytest.mark.parametrize("name", FORMS)
def test_saved_forms(read, name):
    clean = only(read(CLEAN))
    assert links(clean) == {"007": "", "3.010": "007", "10000200027415": "007"}
    pd.testing.assert_frame_equal(only(read(FORMS[name], name)).segments, clean.segments)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("width_m\n2\n", "length_m is missing"),
        (
            "length_m,width_m\n5,2\n0,-1\n",
            r"row 3, column length_m: a size must be above 0(?s:.*)row 3, column width_m",
        ),
        ("segment,length_m\na,5\na,5\n", "row 3, column segment: the id 'a' is also in row 2"),
        ("segment,downstream,length_m\na,,5\nb,c,5\n", "row 3, column downstream: no segment 'c'"),
        (
            "segment,downstream,length_m\na,,5\nb,c,5\nc,b,5\nd,d,5\n",
            r"rows 3, 4.*loop \(b, c\)(?s:.*)loop \(d\)",
        ),
        ("segment,downstream,length_m\na,z,x\na,,\n", "4 faults"),
        ("length_m;width_m\n1.200;2\n", "could be 1.2 or 1200"),
        ('length_m\n"1,200"\n', "could be 1200 or 1.2"),
        ("length_m,width\n5,2\n", "'width' names no known unit"),
        ("length_m,Width (rods)\n5,2\n", "names no known unit"),
        ("length_m,passabilty\n5,0\n", "misspelling of passability"),
        ("length_m,length_km\n5,2\n", "each give length_m"),
        ("length_m,width_m\n5,2,5\n", "row 2: there are more cells than headers"),
        ('stream,length_m\n"a,5\nb,6\n', "quotation mark"),
        ("length_m\ninf\n", "not a number"),
        ("length_m\n1e999\n", "not a finite number"),
        ("segment,length_m\n1.00002E+13,5\n", "scientific notation"),
        ("stream,length_m\nSalem,5\nsalem,5\n", "also written 'Salem'"),
        ("length_m,pct_sand,pct_silt\n5,60,60\n", "over 100"),
        ("length_m,pct_sand,pct_silt\n5,0.4,0.6\n", "not fractions"),
        ("segment,length_m\na,5\nb,6\nTotal,11\n", "row 4: this looks like a row of totals"),
        ("segment,length_m\n#REF!,5\n", "a spreadsheet's error"),
        ("length_m,slope\n5,2.5\n", "must be 1 or less"),
        ("length_m\n", "no rows"),
        ("", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0\x81", "not text"),
        ("stream,length_m\nОхта,5\n".encode("cp1251"), "Save it as UTF-8"),
        (b"PK\x03\x04 broken", "cannot be opened"),
        (workbook(TYPED, TYPED), "each look like the table"),
        (
            workbook([["length_m", "width_m"], [5, "#DIV/0!"], [5, 2]]),
            "row 2, column width_m: '#DIV/0!'",
        ),
        (workbook([["length_m", "width_m"], [5, "=1+1"], [5, 2]]), "uncalculated formula"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(am.InputError, match=message) as caught:
        read(content)
    assert "creek.csv" in str(caught.value)


def test_rows_run_from_the_mouth_up_and_the_file_names_the_stream(read):
    streams = read("length_m,crew\n5,007\n6,B\n")
    assert links(streams["creek"]) == {"1": "", "2": "1"}
    assert am.map_habitat(streams["creek"]).segments["crew"].tolist() == ["007", "B"]
    assert "not otherwise read: crew" in notes(streams["creek"])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [("1,,5\n2,1.0,5", {"1": "", "2": "1"}), ("1.0,,5\n1.1,1.0,5", {"1.0": "", "1.1": "1.0"})],
)
def test_ids_that_were_saved_as_floats_still_link(read, rows, expected):
    assert links(only(read(f"segment,downstream,length_m\n{rows}"))) == expected


def test_each_mouth_is_a_stream_and_streams_may_share_ids(read):
    streams = read("stream,segment,downstream,length_m\nA,1,,5\nB,1,,5\nB,2,1,5\nB,3,,5\n")
    assert {name: len(s) for name, s in streams.items()} == {"A": 1, "B (1)": 2, "B (3)": 1}


def test_columns_can_be_mapped_with_their_units(read):
    stream = only(
        read(
            "LEN,Q,Slope (%),passability\n2,100,1.5,50%\n",
            columns={"length_km": "len", "discharge_cfs": "Q"},
        )
    )
    row = stream.segments.loc[0, ["length_m", "discharge_m3s", "slope", "passability"]]
    assert row.tolist() == pytest.approx([2000, 2.83168, 0.015, 0.5], rel=1e-5)


def test_percent_formats_and_per_mille_are_honoured(read):
    book = openpyxl.Workbook()
    book.active.append(["length_m", "Slope (%)", "Silt (%)", "sand_factor"])
    book.active.append([100, 0.005, 0.6, 0.5])
    for cell, form in zip(book.active[2][1:], ("0.0%", "0%", "0.00%"), strict=True):
        cell.number_format = form
    book.save(file := io.BytesIO())
    row = only(read(file.getvalue(), "p.xlsx")).segments.loc[
        0, ["slope", "pct_silt", "sand_factor"]
    ]
    assert row.tolist() == pytest.approx([0.005, 60, 0.5])
    assert only(read("length_m,Slope (‰)\n5,0.4")).segments["slope"].item() == pytest.approx(0.0004)
    with pytest.raises(am.InputError, match="no known unit"):
        read("length_m,Slope (°)\n5,0.4")


def test_own_columns_never_hide_or_lose_to_results(read):
    segments = am.map_habitat(only(read("length_m,access,geometry,cobble_m2\n5,road,U,3"))).segments
    assert segments.loc[
        0, ["access", "access_input", "geometry_input", "cobble_m2_input"]
    ].tolist() == [1, "road", "U", "3"]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_TABLE_BYTES", 10_000)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/big.xml", "0" * 20_000)
    with pytest.raises(am.InputError, match="unpacks to over the limit"):
        read(file.getvalue(), "big.xlsx")


def dates(*cells):
    return (
        conform(RawTable(pd.DataFrame({"Date": cells})), [Column("date", "date")])
        .frame["date"]
        .dt.strftime("%F")
        .tolist()
    )


@pytest.mark.parametrize(
    "cell",
    [
        "2024-07-31",
        "2024/7/31 14:05",
        "31.07.2024",
        "7/31/24",
        "31-Jul-24",
        "July 31st, 2024",
        "Wed, 31 July 2024",
        "20240731",
        45504,
        "2024-07-31T00:00:00Z",
    ],
)
def test_date_spellings(cell):
    assert dates(cell) == ["2024-07-31"]


def test_day_and_month_are_proved_or_refused():
    assert dates("01/02/2024", "13/02/2024") == ["2024-02-01", "2024-02-13"]
    assert dates("01/02/2024", "02/13/2024") == ["2024-01-02", "2024-02-13"]
    with pytest.raises(am.InputError, match="could be 2024-02-01 or 2024-01-02"):
        dates("01/02/2024")


@pytest.mark.parametrize("filler", ["————", "—————————", "……………", "••••"])
def test_a_row_of_punctuation_is_not_taken_for_another_alphabet(filler):
    text = f"name,remark\nRivière,{filler}\n"
    assert decode(text.encode("cp1252"), "file")[0] == text
