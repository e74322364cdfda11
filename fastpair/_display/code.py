"""Code that still runs when it has been copied out of a document.

A PDF gives back only ASCII, single spaces and the lines as they were set. So for LaTeX, other
characters become escapes, and lines break only where their language allows.
"""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Iterable
from itertools import groupby

from fastpair._display.markup import is_shown

WIDTH = 92  # characters in a line of a PDF
PIECE = 60  # of a long string, which is written as several
_STRING = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_CHARACTER = r"\\x..|\\u....|\\U........|\\.|."  # of a string, which an escape may stand for
_IN_OCTAL = r"""\"\$\(printf '((?:\\[0-7]{3})+)'\)\""""


def python_string(text: str) -> str:
    """Write text as `repr` does, but leave the joiners that belong to its spelling."""
    quote = '"' if "'" in text and '"' not in text else "'"
    inside = "".join(x if is_shown(x) and x != "\\" else repr(x)[1:-1] for x in text)
    return quote + inside.replace(quote, "\\" + quote) + quote


def shell_command(words: Iterable[str]) -> str:
    """Write a command for any POSIX shell."""
    return " ".join("".join(_shell_pieces(word, is_shown)) for word in words)


def lines_for_pdf(code: str) -> list[str]:
    """Rewrite a command, or a call in Python or R, in short lines of ASCII."""
    if code.startswith("fastpair "):
        return _command_lines(code)
    splits_strings = "fp.report(" in code  # R does not join strings that stand side by side
    return [x for line in code.split("\n") for x in _call_lines(line, splits_strings)]


def _shell_pieces(word: str, is_plain: Callable[[str], bool]) -> list[str]:
    """Quote a word as pieces, which a shell joins. A line break needs only quotes."""
    pieces = []
    for plain, run in groupby(word, lambda x: x == "\n" or is_plain(x)):
        text = "".join(run)
        if plain:
            pieces.append(shlex.quote(text))
        else:
            octal = "".join(f"\\{byte:03o}" for byte in os.fsencode(text))
            pieces.append(f"\"$(printf '{octal}')\"")
    return pieces or ["''"]


def _command_lines(command: str) -> list[str]:
    parts = []
    for word in _words_of(command):
        # Each of these is quoted alone, so that no space ends a line or follows another.
        short = re.findall(rf"(?:[!-&(-~]| (?! )){{1,{PIECE}}}|[^ -~\n]{{1,4}}|.|\n", word) or [""]
        pieces = [x for text in short for x in _shell_pieces(text, _is_plain_ascii)]
        parts += [*pieces[:-1], pieces[-1] + " "]
    return "\\\n".join(_filled(parts)).rstrip().split("\n")


def _words_of(command: str) -> list[str]:
    """Undo `shell_command`."""

    def decoded(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        return shlex.quote(os.fsdecode(bytes(int(x, 8) for x in found[1].split("\\")[1:])))

    return shlex.split(re.sub(f"""{_IN_OCTAL}|"'"|'[^']*'""", decoded, command))


def _is_plain_ascii(character: str) -> bool:
    return " " <= character <= "~"


def _call_lines(line: str, splits_strings: bool) -> list[str]:
    """Break a line after its commas and opening brackets, and inside its long strings."""
    if line.startswith("#"):
        return [line]
    parts = [""]
    for token in re.findall(f"{_STRING}|`[^`]*`|, |.", line):
        if re.fullmatch(_STRING, token):
            first, *rest = _ascii_strings(token, splits_strings)
            parts[-1] += first
            parts += [" " + string for string in rest]
        else:
            parts[-1] += token
        if token in (", ", "("):
            parts.append("")
    return [x.strip() for x in _filled(parts)]


def _ascii_strings(string: str, splits: bool) -> list[str]:
    quote, pieces = string[0], [""]
    for character in re.findall(_CHARACTER, string[1:-1]):
        if splits and len(pieces[-1]) >= PIECE:
            pieces.append("")
        if character.isascii() and not (character == " " and pieces[-1].endswith(" ")):
            pieces[-1] += character
        else:
            code = ord(character)
            pieces[-1] += f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
    return [quote + piece + quote for piece in pieces]


def _filled(parts: Iterable[str]) -> list[str]:
    lines = [""]
    for part in parts:
        if lines[-1] and len(lines[-1] + part) > WIDTH:
            lines.append("")
        lines[-1] += part
    return lines
