"""Users' text is shown as they spell it, and no character does harm."""

import sys
import unicodedata

import docx
import pytest
from documents import compiled
from matplotlib.figure import Figure

import fastpair as fp
from fastpair._display import documents, formats
from fastpair._display.markup import printable
from fastpair._display.parts import Document
from fastpair._display.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::fastpair.FastpairWarning")
PERSIAN = "نمره\u200cها"


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (PERSIAN, PERSIAN),
        ("a\u200db\u200fc", "a\u200db\u200fc"),
        ("Lese\xadtest", "Lese\xadtest"),
        ("Score\r\nat\nthe\u2028end", "Score at the end"),
    ],
)
def test_names_have_no_escapes(tv, tmp_path, name, shown):
    roles = {"outcome": name, "treatment": "treated", "pair": "pair"}
    report = fp.report({**tv, name: tv["posttest"]}, **roles, title=name)
    for ending in documents.ENDINGS:
        report.save(tmp_path / f"a{ending}")
    texts = [str(report), *((tmp_path / x).read_text("utf-8") for x in ("a.html", "a.md"))]
    texts.append(" ".join(docx.Document(tmp_path / "a.docx").element.xpath("//w:t/text()")))
    for text in (x.partition("To repeat it")[0] for x in texts):
        assert (shown in text, "\\" in text) == (True, False)
    source = (tmp_path / "a.tex").read_text("utf-8")
    assert ("textbackslash" in source, "U+20" in source) == (False, False)
    compiled(tmp_path / "a.tex")
    assert shown.replace("\xad", "") in report.plot(ax=Figure().subplots()).get_xlabel()


def test_nothing_that_a_terminal_obeys_is_left():
    left = set(printable("".join(map(chr, range(sys.maxunicode + 1)))))
    overrides = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
    assert not {unicodedata.category(x) for x in left} & {"Cc", "Cs", "Zl", "Zp"}
    assert not {unicodedata.bidirectional(x) for x in left} & overrides


def test_columns_line_up_in_a_terminal():
    data = {"name": ["abcd", "a\u200cbcd", "e\u0301bcd", "试验"], "n": [1, 1, 1, 1]}
    lines = formats.text(Table(title="", data=data, cells=dict)).splitlines()
    assert lines[1:] == [f"{name}  1" for name in data["name"]]


def test_no_character_stops_pdflatex(tmp_path):
    """LaTeX defines none outside these ranges. The last paragraph would overflow its buffer."""
    codes = [*range(0x3100), 0xD800, *range(0xFB00, 0x10000), 0x1F600, sys.maxunicode]
    parts = [*(f"a{chr(code)}b {chr(code)}" for code in codes), "试验" * 1500]
    documents.save(Document("\u02db\xad\u200c", parts), path := tmp_path / "a.tex")
    compiled(path)
