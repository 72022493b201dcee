"""Open gzip and zip files without ever holding more than the limit."""

import gzip
import io
import zipfile
import zlib

from service.readers.limits import Limits
from service.readers.table import Bytes, damaged

_CHUNK = 1 << 20
_MAX_MEMBERS = 10_000
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)


def gunzip(data: Bytes, limits: Limits) -> bytes:
    """Measure first and keep nothing, so that a refusal takes no memory; then unpack."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            size = 0
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                limits.check_bytes(size)
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise damaged("gzip", error) from None


def unzip(data: Bytes, limits: Limits) -> dict[str, bytes]:
    """The archive's files by name. No file is read beyond the size that it declares."""
    if data.count(b"PK\x01\x02") > _MAX_MEMBERS:
        raise damaged("zip or xlsx", f"it has over {_MAX_MEMBERS} parts")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_ERRORS as error:
        raise damaged("zip or xlsx", error) from None
    members = [m for m in archive.infolist() if not m.filename.startswith("__MACOSX/")]
    limits.check_bytes(sum(member.file_size for member in members))
    try:
        return {m.filename: _extract(archive, m) for m in members if m.file_size}
    except _ZIP_ERRORS as error:
        raise damaged("zip or xlsx", error) from None


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Only for these two does zipfile bound what one read unpacks.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("it is not packed with deflate")
    with archive.open(member) as stream:
        return stream.read(member.file_size)
