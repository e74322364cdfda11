"""Users' text, written so that each format shows it and does no more."""

from __future__ import annotations

import re
import unicodedata

from fastpair._base.errors import plain_spaces

SOFT_HYPHEN = "\xad"
# Joiners, places where a word may or may not break, and marks that have a letter's direction.
INVISIBLE = SOFT_HYPHEN + "\u200c\u200d\u200b\u2060\u180e\u200e\u200f\u061c"
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    SOFT_HYPHEN: r"\-",
    # After \\ these would be taken for its arguments.
    **{character: f"{{{character}}}" for character in "[]*"},
}
_MATH = {
    **{"≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "≈": r"\approx", "∼": r"\sim", "−": "-"},
    **{"∞": r"\infty", "√": r"\surd", "′": "'", "″": "''", "∆": r"\Delta", "∑": r"\Sigma"},
    **{"⩾": r"\geq", "⩽": r"\leq", "⋅": r"\cdot", "∗": "*", "↔": r"\leftrightarrow"},
    **{"λ": r"\lambda", "Λ": r"\Lambda", "ο": "o", "ς": r"\varsigma"},
    **{x: "\\" + unicodedata.name(x).split()[-1].lower() for x in "αβγδεζηθικμνξπρστυφχψω"},
    **{x: "\\" + unicodedata.name(x).split()[-1].title() for x in "ΓΔΘΞΠΣΥΦΨΩ"},
    **{x: rf"\mathrm{{{y}}}" for x, y in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
    **{x: f"^{{{y}}}" for x, y in zip("⁰⁴⁵⁶⁷⁸⁹⁺⁻ⁿ", "0456789+-n", strict=True)},
    **{x: f"_{{{y}}}" for x, y in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)},
}
_NOT_IN_OT1 = "«»‹›„‚ÐðÞþĐđŊŋĄąĘęĮįŲųǪǫ˛"  # pdflatex knows these, but its default font lacks them


def is_shown(character: str) -> bool:
    """Whether it may be written as it is, with no escape."""
    return character.isprintable() or character in INVISIBLE


def printable(text: str) -> str:
    """Put text on one line, and spell out control characters, which a terminal would obey."""
    line = re.sub("[\t\n\v\f\r\x85\u2028\u2029]+", " ", plain_spaces(text))
    return "".join(x if is_shown(x) else repr(x)[1:-1] for x in line)


def without_controls(text: str) -> str:
    """Spell out control characters for a file of data, where any space may stay."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda x: repr(x[0])[1:-1], text
    )


def starts_a_formula(text: str) -> bool:
    """Whether a spreadsheet might run this cell of a CSV file."""
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text, re.ASCII):  # only a number
        return False
    return text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r")


def html(text: str) -> str:
    from html import escape

    return escape(text).replace("$", "<span>$</span>")  # or a notebook would typeset it


def markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|~$#@^{}]", r"\\\g<0>", text)
    escaped = escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"(?<=\w):(?=//)|(?<=\bwww)\.", r"\\\g<0>", escaped)  # or it becomes a link


def markdown_paragraph(text: str) -> str:
    """Also keep its start from making a list or a block of code."""
    return re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", markdown(text).lstrip())


def latex(text: str) -> str:
    escaped = "".join(_LATEX.get(x) or _beyond_ascii(x) for x in unicodedata.normalize("NFC", text))
    return re.sub(r"-(?=-)|'(?=')", r"\g<0>{}", escaped)  # no ligatures


def is_math(character: str) -> bool:
    return character in _MATH


def _beyond_ascii(character: str) -> str:
    """Write a character so that it compiles: as its code point, if the document lacks it."""
    if character in _MATH:
        return rf"\ensuremath{{{_MATH[character]}}}"
    if character in INVISIBLE:
        return rf"\ifdefined\Umathcode {character}\fi{{}}"
    code = f"{{[}}U+{ord(character):04X}{{]}}"
    if character in _NOT_IN_OT1:
        return rf"\UseTextSymbol{{T1}}{{{character}}}"
    if ord(character) < 256 or character in "–—‘’“”…€™‰→←":
        return character
    known = rf"\ifdefined\Umathcode1\fi\ifcsname u8:\detokenize{{{character}}}\endcsname1\fi"
    return rf"\ifnum0{known}>0 {character}\else{code}\fi{{}}"


def latex_numeral(text: str) -> str:
    """Write each number in math mode, and the words and brackets between them as text."""
    text = text.replace("−", "-").replace("∞", "inf")

    def in_math(found: re.Match[str]) -> str:
        number = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", found[0])
        for plain, math in (("inf", r"\infty"), (",", "{,}"), ("≤", r"{\leq}"), ("<", "{<}")):
            number = number.replace(plain, math)
        return f"${number}$"

    number = r"[≤<]?[-+]?(inf|\d([\d,.]*\d)?(e[-+]?\d+)?)"
    return re.sub(number, in_math, text).replace("%", r"\%")
