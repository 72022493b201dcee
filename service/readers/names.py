"""Column names: cleaned, made distinct, and looked up as people type them."""

import re
import unicodedata

from service.readers.table import listing, quote
from vkde_core.errors import InputError

_LONGEST = 120


def column_names(raw: list[str] | None, width: int) -> list[str]:
    """Columns without a name are x1, x2, …; a name that recurs gets _2, _3, …."""
    names: dict[str, None] = {}
    for position, text in enumerate(raw or [""] * width, 1):
        printable = "".join(c if c.isprintable() else " " for c in text[: 4 * _LONGEST])
        words = unicodedata.normalize("NFC", printable).split()
        name = stem = " ".join(words)[:_LONGEST].strip() or f"x{position}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{stem}_{copy}"
        names[name] = None
    return list(names)


def find_name(wanted: str, names: list[str], what: str = "column") -> int:
    """The index of an exact name, else of one in any case and spacing, else of a position."""
    if wanted in names:
        return names.index(wanted)
    alike = [name for name in names if _key(name) == _key(wanted)]
    if len(alike) == 1:
        return names.index(alike[0])
    if alike:
        raise InputError(
            f"ambiguous_{what}",
            f"{quote(wanted)} may mean {listing(alike)}. Spell it exactly, or give its position.",
        )
    if re.fullmatch(r"\s*[0-9]{1,6}\s*", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"unknown_{what}",
        f"The file has no {what} {quote(wanted)}. Pick from {listing(names)}, "
        f"or give a position from 1 to {len(names)}.",
    )


def find_names(wanted: tuple[str, ...], names: list[str]) -> list[int]:
    """Look up each entry; one that is no name may be several, with commas between them."""
    keys = set(map(_key, names))
    parts = (
        part for text in wanted for part in ([text] if _key(text) in keys else text.split(","))
    )
    return [find_name(part, names) for part in parts]


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())
