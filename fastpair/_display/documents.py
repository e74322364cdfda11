"""A report as HTML, Markdown or LaTeX, and saving it in any of those or as Word."""

from __future__ import annotations

import base64
import hashlib
import os
import re
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path

from fastpair._base.errors import InputError, listed, require
from fastpair._base.files import check_writable, named, write_together
from fastpair._display import formats, markup
from fastpair._display.latex import listing, longtable, safe
from fastpair._display.parts import Code, Document, Figure, Heading, Items, Lead, picture
from fastpair._display.table import Table

ENDINGS = (".html", ".docx", ".tex", ".md")
PICTURE_BESIDE = {".tex": "pdf", ".md": "png"}  # the other formats hold theirs
MAX_STEM = 255 - len("-plot.png")  # a file's name has at most 255 bytes
TEXT_WIDTH = 460  # in points, as PREAMBLE sets it

STYLE = """
body{font:1rem/1.5 Charter,Georgia,"Times New Roman",serif;color:#111;background:#fff;
max-width:60rem;margin:2rem auto;padding:0 1rem;overflow-wrap:break-word}
h1{font-size:1.6rem;line-height:1.25}h2{font-size:1.15rem;margin:2rem 0 .5rem}
.lead{font-size:1.15rem;border-left:.25rem solid #1f5fa8;padding-left:1rem}
.result,figure{margin:2rem 0}.title{margin:0 0 .4rem}
table{border-collapse:collapse;width:100%;font-size:.9rem;border-block:2px solid #111;
font-variant-numeric:lining-nums tabular-nums}
th,td{padding:.2rem .6rem}thead th{border-bottom:1px solid #111;vertical-align:bottom}
td{vertical-align:top}.whole{white-space:nowrap}.wide .whole{display:block}
.section th{padding-top:.7rem}.section~tr td:first-child{padding-left:1rem}
.footer{font-size:.8rem;color:#444;margin-top:.4rem}.footer p{display:inline;margin-right:.3em}
figure div{overflow-x:auto}img{width:100%;min-width:30rem;max-width:46rem}
figcaption{font-weight:bold}pre{white-space:pre-wrap;font-size:.8rem;background:#f4f4f4;padding:.6rem}
@media (max-width:40rem){table{font-size:.75rem}th,td{padding:.2rem .25rem}img{min-width:0}}
@media print{body{font-size:10.5pt;margin:0;max-width:none}table{font-size:8.5pt}
th,td{padding:.1rem .3rem}tr,figure{break-inside:avoid}
h2,.title,.section{break-after:avoid}div{overflow:visible!important}img{max-height:23cm;object-fit:contain}}
"""
PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[textwidth=460pt,textheight=690pt]{geometry}
\usepackage{array,booktabs,graphicx,longtable}
\usepackage[font=normalsize,skip=6pt]{caption}
\setlength{\parindent}{0pt}\setlength{\parskip}{6pt}\sloppy
\setlength{\LTcapwidth}{\textwidth}\setlength{\LTpre}{18pt}\setlength{\LTpost}{0pt}
\begin{document}
"""


def check_destination(path: Path) -> None:
    """Refuse a file that cannot be written."""
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"a report's file ends in one of {listed(ENDINGS)}, unlike {named(path)}")
    if not path.parent.is_dir():
        raise InputError(f"the folder for the report {named(path)} does not exist")
    if path.suffix.lower() == ".docx":
        require("docx", "word", "a Word file")
    check_writable(path)


def files_of(path: Path, figures: Sequence[str] = ("plot",)) -> list[Path]:
    """List the report's file, and any beside it for these figures, whose names TeX can read."""
    if not (kind := PICTURE_BESIDE.get(path.suffix.lower())):
        return [path]
    stem = path.stem
    is_plain = re.fullmatch(r"[A-Za-z0-9_-]+", stem) and path.suffix.islower()
    if not is_plain or len(stem) > MAX_STEM:
        # The digest keeps apart the reports whose names have the same plain words.
        digest = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]
        stem = "-".join([*re.findall(r"[A-Za-z0-9_]+", stem[:60]), digest])
    return [path, *(path.with_name(f"{stem}-{name}.{kind}") for name in figures)]


def save(document: Document, path: Path) -> None:
    """Write the files, but only once all of them have been made."""
    kind, contents = path.suffix.lower(), {path: b""}  # first, so that no plot comes without it

    def beside(figure: Figure) -> str:
        file = files_of(path, [figure.name])[1]
        contents[file] = picture(figure, PICTURE_BESIDE[kind])
        return file.name

    if kind == ".docx":
        from fastpair._display.word import word

        contents[path] = word(document)
    elif kind == ".html":
        contents[path] = page(document).encode()
    else:
        contents[path] = {".tex": _latex, ".md": _markdown}[kind](document, beside).encode()
    write_together(contents)


def page(document: Document) -> str:
    """Write one HTML file, which fetches nothing."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(markup.printable(document.title))}</title>'
        f"<style>{STYLE}</style></head>\n<body><main>\n{html(document)}</main></body></html>\n"
    )


def html(document: Document) -> str:
    """Write the body alone, as a notebook takes it."""

    def text(words: str) -> str:
        return markup.html(markup.printable(words))

    lines = [f"<h1>{text(document.title)}</h1>"]
    for part in document.numbered():
        match part:
            case Table():
                lines.append(formats.html(part))
            case Figure():
                source = (
                    "data:image/svg+xml;base64," + base64.b64encode(picture(part, "svg")).decode()
                )
                image = f'<img alt="{escape(markup.printable(part.caption))}" src="{source}">'
                lines.append(
                    f"<figure><figcaption>{text(part.caption)}</figcaption><div>{image}</div></figure>"
                )
            case Items():
                lines.append(f"<ul>{''.join(f'<li>{text(x)}</li>' for x in part)}</ul>")
            case Heading():
                lines.append(f"<h2>{text(part)}</h2>")
            case Lead():
                lines.append(f'<p class="lead">{text(part)}</p>')
            case Code():
                lines.append(f"<pre>{markup.html(part.shown())}</pre>")
            case _:
                lines.append(f"<p>{text(part)}</p>")
    return "\n".join(lines) + "\n"


def _markdown(document: Document, beside: Callable[[Figure], str]) -> str:
    def text(words: str) -> str:
        return formats.paragraph(words, "markdown")

    lines = [f"# {text(document.title)}"]
    for part in document.numbered():
        match part:
            case Table():
                lines.append(formats.markdown(part))
            case Figure():
                caption = text(part.caption).strip()
                lines.append(f"**{caption}**\n\n![{caption}]({beside(part)})\n")
            case Items():
                lines.append("".join(f"- {text(item)}" for item in part))
            case Heading():
                lines.append(f"## {text(part)}")
            case Code():  # after a list, an indented block would join its last item
                fence = "`" * (3 + part.count("`"))
                lines.append(f"{fence}\n{part.shown()}\n{fence}\n")
            case _:
                lines.append(text(part))
    return "\n".join(lines)


def _latex(document: Document, beside: Callable[[Figure], str]) -> str:
    lines = [rf"{{\Large\bfseries\raggedright {safe(document.title, 250)}\par}}"]
    for part in document.parts:
        match part:
            case Table():
                lines.append(longtable(part, TEXT_WIDTH))
            case Figure():
                size = r"width=0.85\linewidth,height=0.85\textheight,keepaspectratio"
                image = rf"\includegraphics[{size}]{{{beside(part)}}}"
                caption = rf"\captionof{{figure}}{{{safe(part.caption)}}}"
                # It does not float, as a float can make a longtable overrun its page.
                lines.append(rf"\bigskip\parbox{{\linewidth}}{{\centering{image}{caption}}}")
            case Items():
                items = "".join(f"\\item {safe(item)}\n" for item in part)
                lines.append(f"\\begin{{itemize}}\n{items}\\end{{itemize}}")
            case Heading():
                lines.append(rf"\section*{{{safe(part)}}}")
            case Code():
                lines.append(listing(part))
            case _:
                lines.append(safe(part))
    return PREAMBLE + "\n\n".join(lines) + "\n\\end{document}\n"
