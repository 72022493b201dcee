"""CSV, TSV and space-separated text. Python looks at the first lines and Arrow reads them all."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from service.readers.cells import is_value, is_word
from service.readers.layout import HEAD_ROWS, Layout, Row, find_layout, is_blank
from service.readers.limits import Limits, check_width
from service.readers.options import ReadOptions, Separator
from service.readers.preamble import Preamble
from service.readers.separators import CHARACTERS, find_separator, split
from service.readers.table import Bytes, Grid, Reading, damaged, no_rows, quote
from service.readers.trim import trim
from vkde_core.errors import InputError

_BLOCK = 1 << 22
_LONGEST_LINE = 1 << 20
_MOST_ODD_ROWS = 100_000


def read_delimited(data: Bytes, options: ReadOptions, limits: Limits, reading: Reading) -> Grid:
    skipped = options.skip_rows or 0
    line_count = data.count(b"\n")
    # Room for double-spaced lines; the exact count is checked once the rows are known.
    limits.check_rows((line_count - _MOST_ODD_ROWS) // 2)
    preamble = Preamble()
    offset = _after(data, 0, skipped)
    for line in islice(_lines(data, offset), _MOST_ODD_ROWS):
        if not preamble.take(line):
            break
    offset = _after(data, offset, preamble.length)
    lines = _head(data, offset)
    separator = options.separator or preamble.separator or find_separator(lines, options, reading)
    rows = [split(line, separator) for line in lines]
    check_width(max(map(len, rows), default=0))
    layout = _layout(rows, preamble, separator, options, reading)
    reading.separator = separator
    reading.skip_rows += preamble.length
    limits.check_shape(line_count // 2, layout.width)
    rest: Bytes | memoryview = memoryview(data)[_after(data, offset, layout.start) :]
    if separator == "space":
        rest = _single_spaced(bytes(rest))
    elif b'"' in data and b'%b "' % CHARACTERS[separator].encode() in data:
        mark = CHARACTERS[separator].encode()
        rest = re.sub(re.escape(mark) + b' +"', mark + b'"', bytes(rest))
    grid = _parse(rest, layout, separator, skipped + preamble.length + layout.start + 1)
    if b'"' in data:
        grid = _count_inner_lines(grid, layout, separator)
    return trim(grid, layout, reading)


def _lines(data: Bytes, offset: int) -> Iterator[str]:
    while offset < len(data):
        end = _after(data, offset, 1)
        if end - offset > _LONGEST_LINE:
            raise damaged("a text table", "a line is over a million characters long")
        yield data[offset:end].decode().removesuffix("\n")
        offset = end


def _after(data: Bytes, offset: int, lines: int) -> int:
    for _ in range(lines):
        offset = data.find(b"\n", offset) + 1
        if offset == 0:
            return len(data)
    return offset


def _head(data: Bytes, offset: int) -> list[str]:
    """The first lines; those that a quoted cell runs on into are joined to it and left empty."""
    lines: list[str] = []
    for line in islice(_lines(data, offset), HEAD_ROWS):
        lines.append(line)
        if len(lines) > 10 and sum(map(len, lines)) > _LONGEST_LINE // 8:
            break
    opened = None
    for index, line in enumerate(lines):
        if line.count('"') % 2 == 0:
            continue
        if opened is not None:
            joined = "\n".join(lines[opened : index + 1])
            lines[opened : index + 1] = [""] * (index - opened) + [joined]
            opened = None
        elif re.search(r'(?:^|[,;\t|])"[^"]*$', line):
            opened = index
    return lines


def _layout(
    rows: list[Row],
    preamble: Preamble,
    separator: Separator,
    options: ReadOptions,
    reading: Reading,
) -> Layout:
    if preamble.names:
        reading.header = False
        layout = find_layout(rows, ReadOptions(header=False, skip_rows=0), reading)
        return replace(layout, names=preamble.names, width=len(preamble.names))
    comments = [split(line.lstrip(" #%/"), separator) for line in preamble.comments]
    layout = find_layout(rows, options, reading)
    if layout.names is None and comments and _labels_rows(comments, layout):
        raise InputError(
            "ambiguous_comment",
            f"{quote(preamble.comments[-1])} may be a comment or a row of data. "
            "Add a header line above the data, or remove the comment.",
        )
    # numpy.savetxt and many instruments write the header as the last comment.
    if layout.names is None and options.header is None and comments:
        names = comments[-1]
        if len(names) == layout.width and all(is_word(name) or not name for name in names):
            reading.header = True
            return replace(layout, names=names)
    if comments:
        reading.warn("rows_skipped", f"Skipped {len(comments)} comment line(s) above the table.")
    return layout


def _labels_rows(comments: list[Row], layout: Layout) -> bool:
    """Whether the last comment is as much a row whose label starts with #."""
    row = comments[-1]
    fits = len(row) == layout.width and bool(layout.numeric) and 0 not in layout.numeric
    return fits and all(is_value(row[k]) for k in layout.numeric)


def _single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"    ", b" ").replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _parse(data: Bytes | memoryview, layout: Layout, separator: Separator, first: int) -> Grid:
    """All cells as text. Rows of another width are cut or padded, and noted as ragged."""
    if not data:
        raise no_rows()
    odd: dict[int, Row] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number - 1] = split(row.text, separator)[: layout.width + 100]
        return "skip" if len(odd) <= _MOST_ODD_ROWS else "error"

    keys = [str(k) for k in range(layout.width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            # One thread keeps the row numbers known, and leaves the other cores to queries.
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False, block_size=_BLOCK),
            pyarrow.csv.ParseOptions(
                delimiter=CHARACTERS[separator],
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except pa.ArrowInvalid:
        raise InputError(
            "ragged_rows",
            f"From line {first + min(odd, default=0)} on, the lines do not form a table of "
            f"{layout.width} columns. Check the quotes there, or set separator or skip_rows.",
        ) from None
    if odd:
        table = _put_back(table, odd)
    ragged = {
        first + index: len(row)
        for index, row in odd.items()
        if len(row) < layout.width or not is_blank(row[layout.width :])
    }
    places = np.arange(first, first + len(table))
    return Grid(layout.names, table.columns, places, "line", ragged)


def _put_back(table: pa.Table, odd: dict[int, Row]) -> pa.Table:
    columns = [
        [row[k] if k < len(row) else "" for row in odd.values()] for k in range(table.num_columns)
    ]
    positions = np.fromiter(odd, dtype=np.int64) - np.arange(len(odd))
    order = np.insert(np.arange(len(table)), positions, len(table) + np.arange(len(odd)))
    return pa.concat_tables([table, pa.table(columns, schema=table.schema)]).take(order)


def _count_inner_lines(grid: Grid, layout: Layout, separator: Separator) -> Grid:
    """Number the rows by line where cells span lines, and catch a quote that swallowed rows."""
    assert grid.places is not None
    counts = [np.asarray(pc.count_substring(column, "\n")) for column in grid.columns]
    inner = np.sum(counts, axis=0)
    if not inner.any():
        return grid
    places = grid.places + np.cumsum(inner) - inner
    for column, count in zip(grid.columns, counts, strict=True):
        for row in np.argsort(-count, kind="stable")[: min(20, np.count_nonzero(count))]:
            cells = split(column[row].as_py().split("\n", 2)[1].replace('"', ""), separator)
            if len(cells) == layout.width and any(is_value(cells[k]) for k in layout.numeric):
                raise InputError(
                    "unclosed_quote",
                    f"A quote that opens on line {places[row]} runs on over the rows below it. "
                    "Close or remove it.",
                )
    ragged = {int(places[place - grid.places[0]]): n for place, n in grid.ragged.items()}
    return replace(grid, places=places, ragged=ragged)
