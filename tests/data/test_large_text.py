"""The C parsers give the results and the messages of the forgiving reader."""

import csv
import io
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastpair._data.labels import encode_labels
from fastpair._data.readers import files, large_text, text
from fastpair._data.readers.byte_labels import encode_bytes

ROWS = 520
FLAGS = ["--outcome=y", "--treatment=z", "--treated=drug", "--pair=id", "--covariates", "x", "site"]
FLAGS += ["--format=json", "--seed=1", "--draws=9", "--no-interval"]


def table(cells=None, delimiter=",", **style):
    rng = np.random.default_rng(0)
    rows = [
        [
            f"p{i // 2}",
            ("drug", "none")[i % 2],
            round(rng.normal(), 3),
            "a, b",
            int(rng.integers(9)),
        ]
        for i in rng.permutation(ROWS).tolist()
    ]
    rows = [[*row, rng.choice(["Süd", "north"])] for row in rows]
    for (row, column), value in (cells or {}).items():
        rows[row][column] = value
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, **{"lineterminator": "\n", **style})
    writer.writerows([["id", "z", "y", "note", "x", "site"], *rows])
    return out.getvalue()


WELL_FORMED = {
    "plain": table(),
    "windows": table(lineterminator="\r\n").encode("cp1252") + b"\r\n\r\n",
    "a mark, titles and no last newline": "\ufeffThe trial\n\n" + table().rstrip(),
    "no quotes": table({(480, 2): "oops"}).replace('"a, b"', "a"),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "decimal commas": table(delimiter=";").replace(".", ","),
    "lines in a cell": table({(9, 3): 'two\n"lines"', (480, 2): "oops"}),
    "gaps": table({(400, 2): "NA", (450, 4): "", (470, 5): ".a", (490, 0): ""}),
    "spaces": table({(400, 2): " 1.5 ", (410, 0): " p0", (420, 5): "north "}),
    **{
        f"late {value!r}": table({(500, 2): value})
        for value in (
            "n/a",
            "-nan",
            "inf",
            "Infinity",
            "1e999",
            "1_0",
            "0x10",
            "1,5",
            "+1",
            "1 234",
        )
    },
    "a late word among whole numbers": table({(500, 4): "many"}),
    **{
        f"a late id {value!r}": table({(500, 0): value})
        for value in ("NA", "#N/A", "3", "3.0", "P0", "p0\t", "p0\xa0", "p 0", "nobody")
    },
    "a third arm": table({(500, 1): "other"}),
}
IRREGULAR = {
    "a long row": table() + "p0,drug,1,a,1,north,extra\n",
    "a short row": table() + "p0,drug,1\n",
    "a long and a short row": table() + "q,drug,1,a,1,north,extra\nq,none,1,a,1\n",
    "empty rows": table() + ",,,,,\n , ,,,,\n",
    "an empty line": table() + "\nq,drug,1,a,1,north\n",
    **{
        f"no quotes, and {name}": table().replace('"a, b"', "a") + rest
        for name, rest in {
            "a long row": "p0,drug,1,a,1,north,extra\n",
            "a long and a short row": "q,drug,1,a,1,north,extra\nq,none,1,a,1\n",
            "an empty line": "\nq,drug,1,a,1,north\n",
            "an empty line from Windows": "\r\nq,drug,1,a,1,north\r\n",
        }.items()
    },
    "an open quote": table() + 'q,drug,1,"a,1,north\n',
    "inches": table() + 'q,drug,1,5",1,north\nq,none,1,6",1,north\n',
    "a mark on every line, which pyarrow would take from the first of a block": table()
    + "".join(f"\ufeffq{i // 2},{('drug', 'none')[i % 2]},{i},a,1,north\n" for i in range(90)),
    "a long id": table({(500, 0): "p" * 300}),
    "utf-16": table().encode("utf-16"),
    "old line ends": table(lineterminator="\r"),
}


@pytest.mark.parametrize("parser", ["pyarrow", "numpy"])
@pytest.mark.parametrize("name", [*WELL_FORMED, *IRREGULAR])
def test_the_same_results_and_messages(cli, tmp_path, monkeypatch, name, parser):
    content = {**WELL_FORMED, **IRREGULAR}[name]
    (path := tmp_path / "a.csv").write_bytes(
        content if type(content) is bytes else content.encode()
    )
    variants = (
        [],
        ["--missing=drop"],
        ["--missing=drop", "--na-values", "NA", "3", "--skip-rows=2"],
    )
    expected = [cli("analyze", path, *FLAGS, *more) for more in variants]

    if parser == "numpy":
        monkeypatch.setitem(sys.modules, "pyarrow.csv", None)
    monkeypatch.setattr(files, "LARGE", 0)
    monkeypatch.setattr(large_text, "sample_rows", lambda _: 100)
    monkeypatch.setattr(large_text, "BLOCK_SIZE", 1000)
    fell_back = []
    monkeypatch.setattr(files, "TextTable", lambda *x: fell_back.append(1) or text.TextTable(*x))
    assert [cli("analyze", path, *FLAGS, *more) for more in variants] == expected
    assert bool(fell_back) == (name in IRREGULAR)


@given(
    texts=st.lists(st.text("019.-aZ é€\1", max_size=30), min_size=1)
    | st.lists(st.text("012", max_size=3), min_size=1)
    | st.lists(st.integers(-99, 10**12).map(str), min_size=1),
    encoding=st.sampled_from(["utf-8", "cp1252"]),
)
def test_bytes_are_encoded_as_text_is(texts, encoding):
    found = encode_bytes(np.array([x.encode(encoding) for x in texts * 2]), encoding)
    expected = encode_labels(texts * 2)
    assert found.codes.tolist() == expected.codes.tolist()
    assert list(found.levels) == [found.levels[i] for i in range(len(found.levels))]
    assert list(found.levels) == expected.levels


@pytest.mark.parametrize(
    "pattern", ["{}", "{:06}", "P-{}", "{}.5", "a long name, number {} of many"]
)
@pytest.mark.parametrize("step", [1, 3, 1001])
def test_more_cells_than_are_taken_at_once(pattern, step):
    numbers = np.random.default_rng(0).permutation(140_000) // 2 * step + 7
    texts = list(map(pattern.format, numbers.tolist()))
    found, expected = encode_bytes(np.array(texts, dtype=bytes), "utf-8"), encode_labels(texts)
    assert (found.codes == expected.codes).all()
    assert list(found.levels) == expected.levels
