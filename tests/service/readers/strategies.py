"""Generated files: noise, damaged real files, and jumbles of what tables are made of."""

import json

from hypothesis import strategies as st

from tests.service.readers.forms import FORMS

PIECES = [*',;\t|" \n\n\n#%[]{}:-.\0é', "1", "0", "2.5", "1,234", "x", "NA", "Total", "1e999"]
PIECES += ["03/04/2026", "2026-13-01", "12:30", "@attribute a\n", "sep=;\n", "(3)", "$", "\r"]


@st.composite
def damaged(draw):
    data = bytearray(FORMS[draw(st.sampled_from(sorted(FORMS)))])
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return bytes(data)


WORDS = st.sampled_from([*PIECES, "points", "weights", "columns", "data", "\ud800"])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=12,
)
FILES = st.one_of(
    st.binary(),
    damaged(),
    st.lists(st.sampled_from(PIECES), max_size=40).map(lambda pieces: "".join(pieces).encode()),
    st.lists(DOCUMENTS.map(json.dumps), min_size=1, max_size=2).map(
        lambda d: "\n".join(d).encode()
    ),
)
OPTIONS = st.just({}) | st.fixed_dictionaries(
    {},
    optional={
        "columns": st.sampled_from([("1",), ("2", "x")]),
        "weights_column": st.just("2"),
        "missing": st.just("drop"),
        "separator": st.sampled_from(["comma", "space", "none"]),
        "decimal": st.sampled_from(["point", "comma"]),
        "header": st.booleans(),
        "skip_rows": st.integers(0, 2),
        "date_order": st.sampled_from(["dmy", "ymd"]),
    },
)
