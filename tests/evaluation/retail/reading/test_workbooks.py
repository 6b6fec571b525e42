"""xlsx and ods workbooks, whose errors, formulas, merged cells and hidden parts must not pass unseen."""

import contextlib
import functools
import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
import python_calamine
from hypothesis import given, settings
from hypothesis import strategies as st
from sales_reading import read_file

from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.stock_list import read_stock_list
from pricing_env import InputError

STOCK = [
    ["product", "units", "weeks left", "price", "floor"],
    ["coat", 50, 8, 120, 110],
    ["boot", 40, 8, 130, 100],
]
SALES = [["product", "week", "price", "units"], ["coat", 1, 80, 5], ["coat", 2, 80, 6], ["coat", 3, 64, 9]]


def xlsx(rows, change=lambda sheet: None, corner=(0, 0)):
    book = openpyxl.Workbook()
    for i, row in enumerate(rows, 1 + corner[0]):
        for k, cell in enumerate(row, 1 + corner[1]):
            book.active.cell(i, k, cell)
    change(book.active)
    book.save("book.xlsx")
    return "book.xlsx"


def ods_cell(cell):
    if isinstance(cell, str) and cell.startswith("<"):
        return cell
    kind = (
        'office:value-type="string"'
        if isinstance(cell, str)
        else f'office:value-type="float" office:value="{cell}"'
    )
    return f"<table:table-cell {kind}><text:p>{cell}</text:p></table:table-cell>"


def ods(rows, after=""):
    body = "".join(f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    with zipfile.ZipFile("book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}{after}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return "book.ods"


def items(path):
    return read_stock_list(path, Answers()).items


def with_last(rows, cell):
    return [*rows[:-1], [*rows[-1][:-1], cell]]


@pytest.mark.parametrize("rule", ["floor", "salvage", "max changes", "min hold", "full price", "steps"])
@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "=D3*0.8", "?"])
@pytest.mark.parametrize("corner", [(0, 0), (3, 2)])
def test_no_unreadable_cell_loosens_a_rule(rule, cell, corner):
    rows = with_last([[*STOCK[0][:-1], rule], [*STOCK[1][:-1], None], STOCK[2]], cell)
    coat, boot = items(xlsx(rows, corner=corner))
    assert coat.fault is None and boot.fault


@pytest.mark.parametrize("cell", ["#REF!", "#BEZUG!", "#\xa1VALOR!", "Err:502", "#####", "60%"])
def test_nor_does_one_in_text(cell):
    Path("stock.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in with_last(STOCK, cell)), "utf-8"
    )
    assert "'floor'" in items("stock.csv")[1].fault


@pytest.mark.parametrize(("value", "form"), [(0.6, "0%"), (0.6, "0.0%"), (60, '0"%"')])
def test_a_floor_shown_as_a_percentage_is_not_an_amount(value, form):
    path = xlsx(with_last(STOCK, value), lambda sheet: setattr(sheet["E3"], "number_format", form))
    assert "'60%'" in items(path)[1].fault


def test_a_floor_under_a_percent_heading_is_refused():
    with pytest.raises(InputError, match="is a percentage"):
        items(xlsx([[*STOCK[0][:-1], "Floor (%)"], *STOCK[1:]]))


def test_merged_cells_hold_for_their_rows_but_are_not_counted_twice():
    assert [
        item.rules.get("floor") for item in items(xlsx(STOCK, lambda sheet: sheet.merge_cells("E2:E3")))
    ] == [110, 110]
    assert "merged" in items(xlsx(STOCK, lambda sheet: sheet.merge_cells("D3:E3")))[1].fault
    assert all(
        "merged" in item.fault for item in items(xlsx(STOCK, lambda sheet: sheet.merge_cells("B2:B3")))
    )
    history, reading = read_file(
        xlsx(SALES, lambda sheet: [sheet.merge_cells(cells) for cells in ("A2:A4", "C2:C3")])
    )
    assert (history.price.tolist(), reading.account.left_out) == ([80, 80, 64], {})
    with pytest.raises(InputError, match="line 2: 'units' is merged"):
        read_file(xlsx(SALES, lambda sheet: sheet.merge_cells("D2:D3")))


def test_a_merged_title_is_not_the_header():
    history, _ = read_file(xlsx([["Price"], *SALES], lambda sheet: sheet.merge_cells("A1:D1")))
    assert history.units.tolist() == [5, 6, 9]


def test_sales_that_were_never_calculated_are_not_blanks():
    with pytest.raises(InputError, match="no saved value"):
        read_file(xlsx(with_last(SALES, "=1+8")))


@pytest.mark.parametrize(
    "cell",
    [
        '<table:table-cell table:formula="of:=[.Z9]"/>',
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>',
        '<table:table-cell office:value-type="percentage" office:value="0.6"/>',
    ],
)
def test_ods_cells_are_guarded_too(cell):
    coat, boot = items(ods(with_last(STOCK, cell)))
    assert coat.rules.get("floor") == 110 and "'floor'" in boot.fault


def test_ods_merges_are_filled():
    merged = ods_cell(110).replace("office:", 'table:number-rows-spanned="2" office:', 1)
    rows = [STOCK[0], [*STOCK[1][:-1], merged], [*STOCK[2][:-1], "<table:covered-table-cell/>"]]
    assert [item.rules.get("floor") for item in items(ods(rows))] == [110, 110]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(state):
    def add_old_sheet(sheet):
        old = sheet.parent.create_sheet("old", 0)
        for row in [[*SALES[0], "store"], ["coat", 1, 1, 1, "x"], ["coat", 2, 2, 1, "x"]]:
            old.append(row)
        sheet.parent.active, old.sheet_state = 1, state

    history, reading = read_file(xlsx(SALES, add_old_sheet))
    assert history.units.tolist() == [5, 6, 9] and any("Hidden" in note for note in reading.account.notes)
    assert read_file("book.xlsx", sheet="old")[0].units.tolist() == [1, 1]


def repeated(rows, columns, cell=""):
    empty = f'<table:table-cell table:number-columns-repeated="{columns}"/>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{empty}{cell}</table:table-row>'


def test_far_cells_with_no_content_do_not_count():
    styled = xlsx(SALES, lambda sheet: setattr(sheet["XFD1048576"], "number_format", "0.00"))
    for path in (styled, ods(SALES, repeated(1_048_000, 1024))):
        assert read_file(path)[0].units.tolist() == [5, 6, 9]


@pytest.mark.parametrize(
    "far", [repeated(10**6, 1) + repeated(1, 16_000, ods_cell(1)), repeated(10**9, 1, ods_cell(1))]
)
def test_an_ods_that_spans_too_much_is_refused(far):
    with pytest.raises(InputError, match="spans more than"):
        read_file(ods(SALES, far))


def test_a_binary_workbook_is_refused_since_its_size_is_not_known():
    with zipfile.ZipFile("book.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", "")
    with pytest.raises(InputError, match="Save it as xlsx"):
        read_file("book.xlsb")


def test_a_panic_in_the_reader_is_a_message(monkeypatch):
    class Panicking:
        @staticmethod
        def from_filelike(_):
            raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr(python_calamine, "CalamineWorkbook", Panicking)
    with pytest.raises(InputError, match="damaged"):
        read_file(xlsx(SALES))


@functools.cache
def merged_sales():
    return Path(xlsx(SALES, lambda sheet: sheet.merge_cells("A2:A4"))).read_bytes()


@settings(max_examples=150)
@given(st.floats(0, 1), st.integers(0, 12), st.sampled_from([b"", b"9", b"0", b"-1", b'"', b"Z"]))
def test_a_mangled_sheet_is_refused_or_every_row_is_counted(where, length, filler):
    original = io.BytesIO(merged_sales())
    with zipfile.ZipFile(original) as source, zipfile.ZipFile("book.xlsx", "w") as mangled:
        for name in source.namelist():
            data = source.read(name)
            start = int(where * len(data))
            mangled.writestr(
                name, data[:start] + filler + data[start + length :] if "sheet1" in name else data
            )
    with contextlib.suppress(InputError):
        history, reading = read_file("book.xlsx")
        assert history.rows.sum() + sum(reading.account.left_out.values()) == reading.account.rows_read


def test_a_stock_lists_row_of_totals_gets_no_price():
    assert "totals" in items(xlsx([*STOCK, ["Total", 90, 16, 250, 210]]))[2].fault


def test_a_zero_that_stands_in_for_a_formulas_value_is_no_floor():
    original = io.BytesIO(Path(xlsx(with_last(STOCK, "=D3*0.9"))).read_bytes())
    with zipfile.ZipFile(original) as source, zipfile.ZipFile("book.xlsx", "w") as book:
        for name in source.namelist():
            book.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", source.read(name)))
        assert b"fullCalcOnLoad" in source.read("xl/workbook.xml")
    assert b"</f><v>0</v>" in zipfile.ZipFile("book.xlsx").read("xl/worksheets/sheet1.xml")
    assert "no saved value" in items("book.xlsx")[1].fault


def test_rows_that_a_filter_hides_are_read_and_named():
    history, reading = read_file(xlsx(SALES, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True)))
    assert len(history) == 3 and any("hides 1 row" in note for note in reading.account.notes)


def test_a_comment_on_an_empty_cell_is_no_value():
    comment = (
        "<table:table-cell><office:annotation><text:p>90</text:p></office:annotation></table:table-cell>"
    )
    boot = items(ods(with_last(STOCK, comment)))[1]
    assert (boot.rules.get("floor"), boot.fault) == (None, None)
