"""Tables in .xlsx workbooks."""

import re
import zipfile

import openpyxl
import pytest

from etdgt import Agent, InputError, Polynomial, Unit, load_case
from topologies.formats.sheets import workbook

ROWS = [["id", "demand", "max", "linear"], [1, 1.125, 80, "2"], [2.0, 30]]
AGENTS = (Agent("1", 1.125, (Unit(Polynomial((0, 2)), 0, 80),)), Agent("2", 30))
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def save(tmp_path):
    def save(*changes, name="mine.xlsx", **sheets):
        """Each change is a part of the archive, a pattern in it, and what replaces that."""
        book, path = openpyxl.Workbook(), tmp_path / name
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            page.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                page.append(row)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {part: archive.read(part).decode() for part in archive.namelist()}
        for part, old, new in changes:
            parts[part], count = re.subn(old, new, parts[part])
            assert count
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for part, text in parts.items():
                archive.writestr(part, text)
        return path

    return save


def test_the_table_is_found_among_titles_margins_and_other_sheets(save):
    rows = [["Plants, 2024"], [], *([None, None, *row] for row in ROWS)]
    path = save(about=[["made by", "us"]], loads=[["bus", "load"], [1, 2]], units=rows, hidden=ROWS)
    with pytest.warns(UserWarning, match="and not the numbers on 'loads'. If"):
        assert load_case(path).agents == AGENTS
    assert not load_case(path, sheet="units").notes.warnings


def test_one_of_several_sheets_must_be_named(save):
    path = save(Winter=[*ROWS, [3, "lots"]], Summer=ROWS)
    assert load_case(path, sheet="summer").agents == AGENTS
    for sheet, message in {
        None: "'Winter', 'Summer' could each be meant. Name one with --sheet",
        "Spring": "no sheet 'Spring'. Choose from: 'Winter', 'Summer'",
        "Winter": "sheet 'Winter': line 4: demand is 'lots'",
    }.items():
        with pytest.raises(InputError, match=re.escape(message)):
            load_case(path, sheet=sheet)


def test_a_wrong_stated_size_loses_no_row(save):
    assert load_case(save((SHEET, 'ref="A1:D3"', 'ref="A1:B2"'), a=ROWS)).agents == AGENTS


def test_a_formula_counts_only_with_a_computed_value(save):
    rows, empty = [*ROWS[:2], [2, "=5*6"]], r"<v ?/>|<v></v>"
    computed = ("xl/workbook.xml", 'fullCalcOnLoad="1"', "")
    assert load_case(save((SHEET, empty, "<v>30</v>"), computed, a=rows)).agents == AGENTS
    assert load_case(save((SHEET, empty, "<v>0</v>"), computed, a=rows)).agents[1].demand == 0
    for changes in [], [computed], [(SHEET, empty, "<v>0</v>")]:
        with pytest.raises(InputError, match=r"line 3: demand is '=5\*6', a formula with no saved"):
            load_case(save(*changes, a=rows))


def test_links_may_be_a_workbook(save):
    links = save(name="links.xlsx", a=[["from", "to", "weight"], [1, 2, 0.125], [2, 1, 0.5]])
    assert load_case(save(a=ROWS), graph=links).pull.weights.tolist() == [0.5, 0.125]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<sheetData>", "<sheetData>" + " " * 2**21, "unpacked, the workbook is larger than 1 MiB"),
        ("<worksheet", '<!DOCTYPE x [<!ENTITY a "b">]><worksheet', "XML entities"),
        ('<row r="3"', '<row r="999999999"', "the limit"),
        ("</sheetData>", "", "not a sound .xlsx workbook"),
    ],
    ids=range(4),
)
def test_a_workbook_that_swells_or_is_damaged_is_refused(save, monkeypatch, old, new, message):
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 2**20)
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 1000)
    with pytest.raises(InputError, match=message):
        load_case(save((SHEET, old, new), a=ROWS))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("mine.xlsx", b"id,demand\n", "not a sound"),
        ("mine.xlsx", b"\xd0\xcf\x11\xe0", "password"),
        ("mine.xls", b"\xd0\xcf\x11\xe0", "save any other workbook as .xlsx"),
    ],
)
def test_other_files_say_what_to_do(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / name)
