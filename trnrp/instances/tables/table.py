"""A sheet with its header found and its columns recognised."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from trnrp.instances.assumptions import assume, some
from trnrp.instances.tables.headers import (
    KILOWATTS,
    POSITION,
    SECTION_VALUES,
    Vocabulary,
    fold,
    split_unit,
    unit_named,
)
from trnrp.instances.tables.numbers import NumberReader, StoredNumber
from trnrp.instances.tables.sheets import Dialect, Row, Sheet
from trnrp.model.travel import MAX_VALUE
from trnrp.runtime.errors import InputError

YES_OR_NO = {
    **dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "x"), True),
    **dict.fromkeys(("0", "0.0", "false", "f", "no", "n"), False),
}
_NUMERIC = (*POSITION, *SECTION_VALUES, "length", "time", "speed")
_UNIT_HEADER = re.compile(r"(.*?)(?:units?|uom|unitofmeasure)|units?of(.+)")
_UNIT_IN_CELL = re.compile(r"(?<=\d)\s*([A-Za-z/]+)$")
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt", re.IGNORECASE)
_MOST_ROWS_ABOVE_HEADER = 50


class Column(NamedTuple):
    position: int
    header: str
    unit: str | None = None


class Table:
    """Rows whose cells are asked for by field. Every error names the file, the row and the column."""

    def __init__(
        self, sheet: Sheet, columns: Mapping[str, Column], dialect: Dialect, unused: Sequence[Column] = ()
    ) -> None:
        self.place, self.rows, self.columns, self.unused = sheet.place, sheet.rows, dict(columns), unused
        self._sheet, self._dialect = sheet, dialect
        numeric = [column.position for field, column in columns.items() if _is_numeric(field)]
        cells = (row.cell(position) for row in self.rows for position in numeric)
        self._numbers = NumberReader(cells, sheet.separator, dialect.decimal)

    def __contains__(self, field: str) -> bool:
        return field in self.columns

    def renamed(self, fields: Mapping[str, str]) -> "Table":
        """The same rows with only these columns: each new field, and the one that it was."""
        return Table(self._sheet, {new: self.columns[old] for new, old in fields.items()}, self._dialect)

    def where(self, row: int) -> str:
        number = self.rows[row].number
        return f"{self.place}, {self._sheet.row_word} {number}" if number else self.place

    def error(self, row: int, field: str, problem: str) -> InputError:
        name = self.rows[row].cell(self.columns["id"].position) if "id" in self and field != "id" else ""
        subject = f'"{self.columns[field].header}"' + (f' of node "{name}"' if name else "")
        return InputError(f"{self.where(row)}: {subject} {problem}")

    def texts(self, field: str) -> list[str]:
        if field not in self:
            return [""] * len(self.rows)
        position = self.columns[field].position
        return [row.cell(position) for row in self.rows]

    def ids(self, field: str, required: bool = True) -> list[str]:
        """Names, with a spreadsheet's 12.0 as 12, unless the column numbers things 1.0, 1.1, 1.2."""
        names = [str(name) for name in self.texts(field)]
        if required and "" in names:
            raise self.error(names.index(""), field, "is empty. Fill it in, or delete the row.")
        if any(re.fullmatch(r"[0-9]+\.0*[1-9][0-9]*", name) for name in names):
            return names
        return [
            name[:-2] if name.endswith(".0") and name[:-2].lstrip("-").isdigit() else name for name in names
        ]

    def numbers(self, field: str, scales: Mapping[str, float] | None = None) -> list[float | None]:
        """None for an empty cell. `scales` converts from the unit that the table states for it."""
        if field not in self:
            return [None] * len(self.rows)
        if re.search("thousand|000|^k$", self.columns[field].unit or "", re.IGNORECASE):
            raise InputError(
                f'{self.place}: "{self.columns[field].header}" is in thousands. Write the numbers in full.'
            )
        is_probability = field == "fault_probability"
        percent = is_probability and self.columns[field].unit == "%"
        values: dict[tuple[type, str], float | None] = {(str, ""): None}
        texts = self.texts(field)
        for row, text in enumerate(texts):
            if (type(text), text) in values:
                continue
            own = _UNIT_IN_CELL.search(text) if scales else None
            own = own if own and unit_named(own[1]) in (scales or {}) else None
            try:
                value = self._numbers.read(text[: own.start()] if own else text, percent)
            except InputError as error:
                raise self.error(row, field, str(error)) from None
            if text.endswith("%") and not is_probability:
                raise self.error(row, field, f'is "{text}". It cannot be a percentage.')
            if is_probability and not 0 <= value <= 1:
                raise self.error(row, field, f"is {text}. It must be from 0 to 1, or from 0% to 100%.")
            if abs(value) > MAX_VALUE:
                raise self.error(row, field, f"is {text}. It must be within ±{MAX_VALUE:g}.")
            if value < 0 and field not in POSITION:
                raise self.error(row, field, f"is {text}. It cannot be negative.")
            values[type(text), text] = value
        numbers = [values[type(text), text] for text in texts]
        if not scales:
            return numbers
        pairs = zip(numbers, self.units(field, scales), strict=True)
        return [number * scales[unit] if number and unit else number for number, unit in pairs]

    def units(self, field: str, known: Mapping[str, float], in_header: bool = True) -> list[str | None]:
        """Each row's unit for the field: in its own cell, else in a column of units, else in the header."""
        usual = self.unit(field, known) if in_header else None
        texts, column = self.texts(field), self._unit_column(field, known)
        in_cell = {
            text: own and unit_named(own[1]) for text in set(texts) for own in [_UNIT_IN_CELL.search(text)]
        }
        units: list[str | None] = []
        for row, text in enumerate(texts):
            written = self.rows[row].cell(column.position) if column and text else ""
            beside = unit_named(written) if written else None
            if column and beside not in known and written.casefold() not in ("", "none", "-"):
                raise InputError(
                    f'{self.where(row)}: "{column.header}" is "{written}". Use one of {", ".join(known)}.'
                )
            own = in_cell[text]
            units.append(own if own in known else beside or usual)
        return units

    def states_unit(self, field: str, known: Mapping[str, float]) -> bool:
        return field in self and any(self.units(field, known))

    def _unit_column(self, field: str, known: Mapping[str, float]) -> Column | None:
        """A column such as "Length unit", or a plain "Units" that holds units of this kind."""
        key = f"{field} unit"
        if field in self and key not in self.columns:
            own = (fold(field), split_unit(self.columns[field].header)[0], "coordinate" * (field == "x"))
            for column in self.unused:
                if named := _UNIT_HEADER.fullmatch(fold(column.header)):
                    subject = named[1] or named[2]
                    if subject:
                        fits = any(name.startswith(subject) or name.endswith(subject) for name in own)
                    else:
                        cells = {row.cell(column.position) for row in self.rows}
                        fits = any(unit_named(cell) in known for cell in cells)
                    if fits:
                        self.columns[key], self.unused = column, [c for c in self.unused if c is not column]
                        break
        return self.columns.get(key)

    def unit(self, field: str, known: Mapping[str, float]) -> str | None:
        unit = self.columns[field].unit if field in self else None
        if unit is not None and unit not in known:
            raise InputError(
                f'{self.place}: the column "{self.columns[field].header}" is in "{unit}", which is not a '
                f"unit for it. Use one of {', '.join(known)}."
            )
        return unit

    def flags(self, field: str, words: Mapping[str, bool] = YES_OR_NO, advice: str = "") -> list[bool | None]:
        """None for an empty cell."""
        meaning = {text: words.get(plain_word(text)) for text in set(self.texts(field))}
        found = [meaning[text] for text in self.texts(field)]
        for row, (text, flag) in enumerate(zip(self.texts(field), found, strict=True)):
            if text and flag is None:
                raise self.error(row, field, f'is "{text}". {advice or "Write yes or no."}')
        return found

    def set_aside(self, field: str) -> None:
        """For a column whose header misled: it holds something else."""
        self.unused = [*self.unused, self.columns.pop(field)]

    def tell_columns(self) -> None:
        """Say which headers were taken as synonyms, and which were not recognised."""
        synonyms = [
            f'"{column.header}" as {field}'
            for field, column in self.columns.items()
            if fold(field) not in (fold(column.header), split_unit(column.header)[0])
        ]
        if synonyms:
            assume(f"{self.place}: read {', '.join(synonyms)}.")
        if self.unused:
            assume(f"{self.place}: these columns are not used: {some([c.header for c in self.unused], 12)}.")


def find_table(
    sheets: Sequence[Sheet],
    vocabulary: Vocabulary,
    required: Sequence[str],
    dialect: Dialect,
    chosen: Mapping[str, str] | None = None,
) -> Table | None:
    """The table under the row that names the most fields. `chosen` maps fields to headers of the user's."""
    meanings = _meanings(vocabulary, chosen)
    candidates = [
        (len(fields), sheet, start)
        for sheet in sheets
        for start, row in enumerate(sheet.rows[:_MOST_ROWS_ABOVE_HEADER])
        if (fields := {match[0] for match in _recognise(row, meanings)}).issuperset(required)
    ]
    if not candidates:
        return None
    most, sheet, start = max(candidates, key=lambda candidate: candidate[0])
    if rivals := [other.name for count, other, _ in candidates if count == most and other is not sheet]:
        assume(f"{sheet.place} is read, and not {some(rivals)}. `trnrp import --sheet` chooses another.")
    return _table_under(sheet, start, vocabulary, chosen, dialect)


def require_table(
    sheets: Sequence[Sheet],
    vocabulary: Vocabulary,
    required: Sequence[str],
    dialect: Dialect,
    chosen: Mapping[str, str] | None = None,
) -> Table:
    table = find_table(sheets, vocabulary, required, dialect, chosen)
    if table is None:
        widest = max(sheets[0].rows[:10], key=lambda row: sum(map(bool, row.cells)))
        wanted = " and ".join(f'"{(chosen or {}).get(field) or field}"' for field in required)
        raise InputError(
            f"{sheets[0].place}: no header row names {wanted}. Row {widest.number} has "
            f"{some([cell[:40] for cell in widest.cells if cell], 12)}. Rename the column, or run "
            f"`trnrp import` with --column {required[0]}=HEADER."
        )
    return table


def recognise_columns(
    place: str, header: Row, vocabulary: Vocabulary, chosen: Mapping[str, str] | None
) -> tuple[dict[str, Column], list[Column]]:
    """The best column for each field, and the columns that are left."""
    columns: dict[str, Column] = {}
    for field, _, column in _recognise(header, _meanings(vocabulary, chosen)):
        first = columns.setdefault(field, column)
        is_twin = first is not column and split_unit(first.header)[0] == split_unit(column.header)[0]
        if is_twin and not ("from" in vocabulary and field.endswith("x")):  # a line's x may be a reactance
            raise InputError(
                f'{place}: two columns give {field}: "{first.header}" and "{column.header}". Keep one.'
            )
    used = {column.position for column in columns.values()}
    return columns, [Column(at, cell) for at, cell in enumerate(header.cells) if cell and at not in used]


def _is_numeric(field: str) -> bool:
    return field.removeprefix("from_").removeprefix("to_") in _NUMERIC


def plain_word(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split()).removesuffix(
        "."
    )


def _meanings(vocabulary: Vocabulary, chosen: Mapping[str, str] | None) -> dict[str, tuple[str, int]]:
    """For each folded header, its field and its rank among that field's synonyms."""
    meanings = {
        word: (field, rank) for field, words in vocabulary.items() for rank, word in enumerate(words.split())
    }
    for field, header in (chosen or {}).items():
        if field in vocabulary:
            meanings = {word: meaning for word, meaning in meanings.items() if meaning[0] != field}
            meanings |= {fold(header): (field, 0)} if header else {}
    return meanings


def _recognise(row: Row, meanings: Mapping[str, tuple[str, int]]) -> list[tuple[str, int, Column]]:
    matches = []
    for position, header in enumerate(row.cells[:1000]):
        name, unit = split_unit(header)
        name = "kw" if name == "p" and unit in KILOWATTS else name  # active power, not a probability
        if meaning := meanings.get(fold(header)) or meanings.get(name):
            matches.append((*meaning, Column(position, header, unit)))
    return sorted(matches)


def _table_under(
    sheet: Sheet, start: int, vocabulary: Vocabulary, chosen: Mapping[str, str] | None, dialect: Dialect
) -> Table:
    header, rows = sheet.rows[start], sheet.rows[start + 1 :]
    columns, unused = recognise_columns(sheet.place, header, vocabulary, chosen)
    if start:
        assume(f"{sheet.place}: the header is row {header.number}; what is above it is skipped.")
    if rows and _is_row_of_units(rows[0], columns):
        assume(f"{sheet.place}: row {rows[0].number} is read as the columns' units.")
        for field, column in columns.items():
            if fold(text := rows[0].cell(column.position)) or "%" in text:
                columns[field] = column._replace(unit=column.unit or unit_named(text) or text)
        rows = rows[1:]
    if rows and _is_total(rows[-1], columns):
        assume(f"{sheet.place}: row {rows[-1].number} is a total, and is skipped.")
        rows = rows[:-1]
    if not rows:
        raise InputError(f"{sheet.place}: has a header and no rows under it.")
    width = max(position for position, cell in enumerate(header.cells) if cell) + 1
    for row in rows if sheet.separator else ():
        if len(row.cells) > len(header.cells) and any(row.cells[width:]):
            raise InputError(
                f"{sheet.place}, row {row.number}: has {len(row.cells)} cells, and the header has {width}. "
                f'Put quotes round a name or number that holds a "{sheet.separator}".'
            )
    return Table(sheet._replace(rows=rows), columns, dialect, unused)


def _is_row_of_units(row: Row, columns: Mapping[str, Column]) -> bool:
    cells = [row.cell(column.position) for field, column in columns.items() if field in _NUMERIC]
    has_number = any(isinstance(cell, StoredNumber) or _is_quantity(cell) for cell in cells)
    naming = [field for field in ("id", "from") if field in columns]
    naming = naming or [field for field in columns if not _is_numeric(field)]
    is_unnamed = not any(fold(row.cell(columns[field].position)) for field in naming)
    return not has_number and (any(map(unit_named, cells)) or (is_unnamed and any(cells)))


def _is_quantity(cell: str) -> bool:
    """Such as 1.5, 1.5E+02, 20% or 40 m, but not "1000s"."""
    found = re.fullmatch(r"[-+.,\d\s]*\d(?:[eE][-+]?\d+)?[\s%]*([A-Za-z/]*)", cell)
    return bool(found and cell != "1000s" and (not found[1] or unit_named(found[1])))


def _is_total(row: Row, columns: Mapping[str, Column]) -> bool:
    links = [row.cell(columns[field].position) for field in ("parent", "to") if field in columns]
    label = next(filter(None, row.cells))
    return bool(_TOTAL.fullmatch(label)) and all(link in ("", label) for link in links)
