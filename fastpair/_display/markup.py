"""Users' text as Markdown and LaTeX that shows it and does no more."""

from __future__ import annotations

import re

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
    # After \\ these would be taken for its arguments.
    **{character: f"{{{character}}}" for character in "[]*"},
}


def markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|~$#@^{}]", r"\\\g<0>", text)
    escaped = escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"(?<=\w):(?=//)|(?<=\bwww)\.", r"\\\g<0>", escaped)  # or it becomes a link


def latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in text)
    return re.sub(r"-(?=-)|'(?=')", r"\g<0>{}", escaped)  # no ligatures


def latex_numeral(text: str) -> str:
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("inf", r"\infty")
    return f"${text}$" if text else ""
