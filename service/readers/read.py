"""Tell a file's format from its bytes and read it."""

from service.readers.arrays import read_npy, read_parquet
from service.readers.assemble import assemble
from service.readers.columns import kind_in
from service.readers.delimited import read_delimited
from service.readers.encoding import to_utf8
from service.readers.limits import Limits
from service.readers.names import column_names
from service.readers.options import ReadOptions
from service.readers.records import is_json, read_json, unfenced
from service.readers.table import Column, Grid, Preview, Reading, Table, no_rows, unsupported
from service.readers.unpack import Unpacked
from service.readers.workbook import read_workbook

_PREVIEW_ROWS = 5
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected Office file",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"\x80\x04\x95": "a pickle, which is never loaded",
    b"\x80\x05\x95": "a pickle, which is never loaded",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\x1f\x8b": "packed twice",
    b"PK\x03\x04": "packed twice",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
}


def read_table(file: Unpacked, options: ReadOptions, limits: Limits) -> Table:
    """The points in a file. Raises `InputError`, naming the cause, the place and the remedy."""
    reading = Reading()
    return assemble(_read_grid(file, options, limits, reading), options, limits, reading)


def preview_table(file: Unpacked, options: ReadOptions, limits: Limits) -> Preview:
    """What columns a file has and how each starts, however bad its cells are."""
    reading = Reading()
    grid = _read_grid(file, options, limits, reading)
    if len(grid) == 0:
        raise no_rows()
    reading.file_columns = column_names(grid.names, len(grid.columns))
    rows = range(min(len(grid), _PREVIEW_ROWS))
    columns = [
        Column(name, kind_in(grid, index), [grid.text(index, row)[:100] for row in rows])
        for index, name in enumerate(reading.file_columns)
    ]
    return Preview(len(grid), columns, reading)


def _read_grid(file: Unpacked, options: ReadOptions, limits: Limits, reading: Reading) -> Grid:
    data, reading.compression = file.content, file.compression
    if isinstance(data, dict):
        reading.format = "xlsx"
        return read_workbook(data, options, limits, reading)
    if data.startswith(b"\x93NUMPY"):
        reading.format = "npy"
        return read_npy(data, limits)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:100]):
        reading.format = "parquet"
        return read_parquet(data, options, limits)
    for start, what in _FOREIGN.items():
        if data.startswith(start):
            raise unsupported(what)
    text = unfenced(to_utf8(data, options.encoding, reading))
    if options.separator is None and options.skip_rows is None and is_json(text):
        return read_json(text, options, limits, reading)
    return read_delimited(text, options, limits, reading)
