import datetime
import zipfile

import openpyxl
import pytest
from logs.samples import HEADER, T, U, Y, assert_clean, lines, read_file

from mfr_controller.errors import InputError

NAMES = HEADER.split(",")
ROWS = [[t, u, y] for t, u, y in zip(T.tolist(), U.tolist(), Y.tolist())]
NOON = datetime.datetime(2024, 2, 1, 12)


@pytest.fixture
def book(tmp_path):
    def save(**sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


def timed(clock):
    return [NAMES, *([clock(datetime.timedelta(seconds=t)), u, y] for t, u, y in ROWS)]


SHEETS = {
    "plain": [NAMES, *ROWS],
    "title, margin and footer": [
        ['Motor "A'],
        [],
        *([None, *row] for row in [NAMES, *ROWS]),
        [None, "Mean", 1, 2],
    ],
    "units row": [["time", "voltage", "speed"], ["s", "V", "rpm"], *ROWS],
    "numbers as text": [NAMES, *([str(x).replace(".", ",") for x in row] for row in ROWS)],
    "pasted into one column": [[line] for line in lines()],
    "remarks": [[*NAMES, "note"], [*ROWS[0], "two\nlines"], *ROWS[1:]],
    "dates": timed(lambda t: NOON + t),
    "times of day": timed(lambda t: (NOON + t).time()),
    "durations": timed(lambda t: t),
}


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_is_read_like_a_csv_file(book, name):
    assert_clean(read_file(book(data=SHEETS[name])))


def test_a_stored_number_is_never_taken_for_thousands(book):
    rows = [[10 * k, k, 1.234 if k == 0 else 987] for k in range(30)]
    assert read_file(book(data=[["ms", "u", "y"], *rows])).runs[0].y[0, 0] == 1.234


def test_the_only_sheet_with_a_table_is_found(book):
    assert_clean(read_file(book(notes=[["Bench", 2]], empty=[], data=SHEETS["plain"])))


def test_several_tables_need_a_choice(book):
    path = book(left=SHEETS["plain"], right=SHEETS["plain"])
    with pytest.raises(InputError, match="--sheet from 'left', 'right'"):
        read_file(path)
    with pytest.raises(InputError, match="Did you mean right"):
        read_file(path, sheets=["rihgt"])
    assert len(read_file(path, sheets=["left", "right"]).runs) == 2


def test_a_bad_cell_is_named_by_sheet_and_row(book):
    with pytest.raises(InputError, match=r"\('data'\): row 4, column 'Speed \(rpm\)': '#DIV/0!'"):
        read_file(book(data=[NAMES, *ROWS[:2], [0.02, -2.5, "#DIV/0!"], *ROWS[3:]]))


def replaced(path, part, *pieces):
    """Return a copy of a workbook with other content in one part."""
    copy = path.with_name("copy.xlsx")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as new:
        for name in set(old.namelist()) - {part}:
            new.writestr(name, old.read(name))
        with new.open(part, "w") as file:
            for piece in pieces:
                file.write(piece)
    return copy


@pytest.mark.parametrize(
    ("part", "pieces", "message"),
    [
        ("xl/worksheets/sheet1.xml", [b"<worksheet><sheetData><row"], "damaged workbook"),
        ("xl/worksheets/sheet1.xml", [b"<row/>" * 200_000] * 170, "the workbook is larger than"),
        ("xl/worksheets/sheet1.xml", [b"<c/>" * 2_000_000], "one row of the workbook is larger"),
        ("xl/styles.xml", [b"<xf/>" * 2_100_000], "styles.xml' is larger than the limit of 10 MB"),
    ],
    ids=["damaged", "unpacked size", "endless row", "styles"],
)
def test_a_damaged_or_oversized_workbook_is_refused(book, part, pieces, message):
    with pytest.raises(InputError, match=message):
        read_file(replaced(book(data=SHEETS["plain"]), part, *pieces))


def test_too_many_columns_are_refused(book):
    with pytest.raises(InputError, match="3000 columns, and the limit is 2000"):
        read_file(book(data=[list(range(3000))] * 3))
