"""A pass over a workbook's XML, to find what Calamine, which reads the values, does not report.

Calamine gives an empty cell for an error, for a formula with no saved value and for the rest of a merged
block, and drops a percent format. It also fills in every cell up to the farthest one, so the size must be
checked before it starts.
"""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

from evaluation.retail.reading.formats import cells
from evaluation.retail.reading.formats.cells import UNCALCULATED
from pricing_env.errors import InputError

_ERROR = "#ERROR!"
_PERCENT = 100.0
_BUILT_IN_PERCENT_FORMATS = ("9", "10")
_LETTERS = 26
_TRUE = ("1", "true")

Attributes = Mapping[str, str]


@dataclass
class Survey:
    """What one sheet holds besides its values. Rows and columns count from 0."""

    source: str
    height: int = 0
    width: int = 0
    merges: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The top, left, bottom and right cell of each merged block."""
    hidden_rows: set[int] = field(default_factory=set)
    marks: defaultdict[int, dict[int, str | float]] = field(default_factory=lambda: defaultdict(dict))
    """By row and column: the text of an error, or the factor from a cell's value to the percentage shown."""

    def reach(self, height: int, width: int) -> None:
        """Extend the sheet to a cell that has content, and check its size. A style alone is not content."""
        self.height, self.width = max(self.height, height), max(self.width, width)
        check_span(self.source, self.height * self.width)


def check_span(source: str, span: int) -> None:
    if span > cells.MAX_WORKBOOK_CELLS:
        raise InputError(f"{source} has a sheet that spans more than {cells.MAX_WORKBOOK_CELLS:,} cells.")


def survey(archive: zipfile.ZipFile, source: str) -> dict[str, Survey]:
    """Survey each sheet of an xlsx or ods workbook, and return the surveys by the sheets' names."""
    cells.check_unpacked(source, sum(entry.file_size for entry in archive.infolist()))
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def scan(part: str, scanner: _Scanner) -> None:
        scanner.scan(archive.read(parts[part.lower()]))

    if "xl/workbook.bin" in parts:
        raise InputError(f"{source} is a binary workbook. Save it as xlsx or CSV.")
    if ("content.xml" in parts) == ("xl/workbook.xml" in parts):
        raise InputError(f"{source} is a zip archive, but not an xlsx or ods workbook. Unpack it first.")
    if "content.xml" in parts:
        ods = _Ods(source)
        scan("content.xml", ods)
        # Calamine opens all the sheets of an ods file at once.
        check_span(source, sum(sheet.height * sheet.width for sheet in ods.sheets.values()))
        return ods.sheets
    index = _XlsxIndex()
    for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"):
        if part in parts:
            scan(part, index)
    sheets = {}
    for name, part in index.sheet_parts().items():
        sheets[name] = Survey(source)
        scan(part, _XlsxSheet(sheets[name], index))
    return sheets


class _Scanner:
    """An XML parser that calls the handlers in `on_start` and `on_end`, by a tag's name less its prefix."""

    def __init__(self) -> None:
        self.on_start: dict[str, Callable[[Attributes], None]] = {}
        self.on_end: dict[str, Callable[[], None]] = {}
        self.text: list[str] = []

    def scan(self, xml: bytes) -> None:
        def start(tag: str, attributes: Attributes) -> None:
            if handle := self.on_start.get(tag.rpartition(":")[2]):
                handle(attributes)

        def end(tag: str) -> None:
            if handle := self.on_end.get(tag.rpartition(":")[2]):
                handle()

        def refuse(*_: object) -> None:
            raise ValueError("its XML has a document type")

        parser = expat.ParserCreate()
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.CharacterDataHandler = self.text.append
        parser.StartDoctypeDeclHandler = refuse
        parser.Parse(xml, True)


def _unprefixed(attributes: Attributes) -> dict[str, str]:
    return {name.rpartition(":")[2]: value for name, value in attributes.items()}


class _XlsxIndex(_Scanner):
    """Collects what an xlsx workbook's sheets share: their paths, styles and calculation settings."""

    def __init__(self) -> None:
        super().__init__()
        self._sheets: list[Attributes] = []
        self._links: list[Attributes] = []
        self._formats: list[Attributes] = []
        self._styles: list[Attributes] = []
        self._cell_styles: list[Attributes] = []
        self.calculation: dict[str, str] = {}
        self.on_start = {
            "calcPr": self.calculation.update,
            "sheet": lambda attributes: self._sheets.append(_unprefixed(attributes)),
            "Relationship": self._links.append,
            "numFmt": self._formats.append,
            "cellXfs": lambda _: self._styles.clear(),
            "xf": self._styles.append,
        }
        self.on_end = {"cellXfs": lambda: self._cell_styles.extend(self._styles)}

    def sheet_parts(self) -> dict[str, str]:
        """Return each sheet's path within the archive, by the sheet's name."""
        targets = {link["Id"]: link["Target"] for link in self._links}
        paths = {sheet["name"]: targets.get(sheet.get("id", "")) for sheet in self._sheets}
        return {
            name: posixpath.normpath(posixpath.join("/xl", path.removeprefix("xl/"))).lstrip("/")
            for name, path in paths.items()
            if path
        }

    @property
    def percent_styles(self) -> dict[str, float]:
        """For each style that shows a percent sign, the factor from a cell's value to the figure shown."""
        factors = dict.fromkeys(_BUILT_IN_PERCENT_FORMATS, _PERCENT)
        # A conditional format may reuse a number, and comes later in the file.
        codes = {each.get("numFmtId", ""): each.get("formatCode", "") for each in reversed(self._formats)}
        for number, code in codes.items():
            if "%" in re.sub(r"[_*].", "", code):  # in quotes, or escaped, it is shown but does not scale
                factors[number] = _PERCENT if "%" in re.sub(r'"[^"]*"|\\.', "", code) else 1.0
        numbers = [style.get("numFmtId", "") for style in self._cell_styles]
        return {str(i): factors[number] for i, number in enumerate(numbers) if number in factors}


def _place(reference: str) -> tuple[int, int]:
    """Return the row and the column of a reference such as `B7`, counting from 0."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = column * _LETTERS + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


class _XlsxSheet(_Scanner):
    """Fills in the survey of one xlsx sheet."""

    def __init__(self, sheet: Survey, index: _XlsxIndex) -> None:
        super().__init__()
        self._sheet = sheet
        self._percent_styles = index.percent_styles
        # XlsxWriter saves 0 as each formula's value, and asks for all to be calculated on opening.
        self._no_values = (None, "", "0") if index.calculation.get("fullCalcOnLoad") in _TRUE else (None, "")
        self._row = self._column = -1
        self._cell: Attributes = {}
        self._value: str | None = None
        self._has_formula = False
        self.on_start = {"row": self._start_row, "c": self._start_cell, "mergeCell": self._merge}
        self.on_end = {
            "f": self._end_formula,
            "v": self._end_value,
            "is": self._end_value,
            "c": self._end_cell,
        }

    def _start_row(self, attributes: Attributes) -> None:
        self._row = int(attributes.get("r", self._row + 2)) - 1
        self._column = -1
        if attributes.get("hidden") in _TRUE:
            self._sheet.hidden_rows.add(self._row)

    def _start_cell(self, cell: Attributes) -> None:
        self._row, self._column = _place(cell["r"]) if "r" in cell else (self._row, self._column + 1)
        self._cell = cell
        self._value = None
        self._has_formula = False
        self.text.clear()

    def _end_formula(self) -> None:
        self._has_formula = True
        self.text.clear()

    def _end_value(self) -> None:
        self._value = "".join(self.text).strip()

    def _end_cell(self) -> None:
        if self._value is None and not self._has_formula:
            return
        self._sheet.reach(self._row + 1, self._column + 1)
        kind = self._cell.get("t")
        mark = None
        is_empty_text = kind == "str" and self._value == ""  # a formula that gave ""
        if kind == "e":
            mark = self._value or _ERROR
        elif self._has_formula and self._value in self._no_values and not is_empty_text:
            mark = UNCALCULATED
        if found := mark or self._percent_styles.get(self._cell.get("s", "0")):
            self._sheet.marks[self._row][self._column] = found

    def _merge(self, attributes: Attributes) -> None:
        first, _, last = attributes["ref"].replace("$", "").partition(":")
        self._sheet.merges.append((*_place(first), *_place(last or first)))


class _Ods(_Scanner):
    """Surveys all the sheets of an ods workbook, where one row or cell may stand for many like it."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.sheets: dict[str, Survey] = {}
        self._sheet = Survey(source)
        self._rows = self._columns = range(0)
        self._cell: Attributes = {}
        self._is_error = self._has_comment = self._is_hidden = False
        tags = ("table-cell", "covered-table-cell")
        self.on_start = {"table": self._start_sheet, "table-row": self._start_row}
        self.on_start |= dict.fromkeys(tags, self._start_cell)
        self.on_end = dict.fromkeys(tags, self._end_cell) | {"annotation": self._end_comment}

    def _end_comment(self) -> None:
        self._has_comment = True
        self.text.clear()

    def _start_sheet(self, attributes: Attributes) -> None:
        self._sheet = Survey(self._sheet.source)
        self._rows = range(0)
        if self.sheets.setdefault(_unprefixed(attributes).get("name", ""), self._sheet) is not self._sheet:
            raise ValueError("two sheets have one name")

    def _start_row(self, attributes: Attributes) -> None:
        self._rows = _next_run(self._rows, _unprefixed(attributes).get("number-rows-repeated"))
        self._columns = range(0)
        self._is_hidden = attributes.get("table:visibility", "visible") != "visible"

    def _start_cell(self, attributes: Attributes) -> None:
        self._cell = _unprefixed(attributes)
        self._is_error = attributes.get("calcext:value-type") == "error"
        self._columns = _next_run(self._columns, self._cell.get("number-columns-repeated"))
        self._has_comment = False
        self.text.clear()

    def _end_cell(self) -> None:
        cell = self._cell
        top, left = self._rows.start, self._columns.start
        down, across = (int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            self._sheet.merges.append((top, left, top + down - 1, left + across - 1))
        has_value = any("value" in name for name in cell)
        text = "".join(self.text).strip()
        if not (has_value or text or "formula" in cell or self._has_comment):
            return
        self._sheet.reach(self._rows.stop, self._columns.stop)
        if self._is_hidden:
            self._sheet.hidden_rows.update(self._rows)
        mark: str | float
        if self._is_error or ("formula" in cell and re.match(r"#[A-Z]|Err:", text)):
            mark = text if text.startswith("#") else _ERROR
        elif not has_value:
            mark = text or (UNCALCULATED if "formula" in cell else "")  # Calamine would give a comment's text
        elif cell.get("value-type") == "percentage":
            mark = _PERCENT
        else:
            return
        marks = self._sheet.marks[top] | dict.fromkeys(self._columns, mark)
        self._sheet.marks.update(dict.fromkeys(self._rows, marks))


def _next_run(last: range, repeats: str | None) -> range:
    """Return the rows or columns that the next element stands for, given those of the last one."""
    return range(last.stop, last.stop + max(int(repeats or 1), 1))
