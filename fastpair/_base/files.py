"""Writing files without losing those that were there."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fastpair._base.errors import InputError, quoted


def refuse_to_replace(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{named(path)} exists: choose another name, or add --overwrite")


def check_writable(*paths: Path) -> None:
    """Refuse what renaming a draft would replace, though it is not ours to write."""
    for path in filter(Path.exists, paths):
        if not path.is_file():
            raise InputError(f"{named(path)} is a folder or a device: choose another name")
        if not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
            raise InputError(
                f"{named(path)} is read-only: choose another name, or allow it to be written"
            )


def named(path: Path) -> str:
    """Quote a path. A long one loses its start, since its end names the file."""
    text = str(path)
    return quoted(text if len(text) <= 78 else "..." + text[-75:])


def write_whole(path: Path, data: bytes, *, overwrite: bool = True) -> None:
    """Write the file, so that an old one is replaced only by a whole new one."""
    if overwrite:
        write_together({path: data})
    else:
        _create(path, data)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Write a draft of every file, and only then put each in its place, in this order."""
    check_writable(*contents)
    with ExitStack() as cleanup:
        moves = []
        for path, data in contents.items():
            target = Path(os.path.realpath(path))  # a link stays one
            draft = target.with_name(f".fastpair-{os.urandom(8).hex()}")
            with _errors_about(path):
                _create(draft, data, like=target)
            cleanup.callback(draft.unlink, missing_ok=True)
            moves.append((path, draft, target))
        for path, draft, target in moves:
            with _errors_about(path):
                draft.replace(target)


def _create(path: Path, data: bytes, like: Path | None = None) -> None:
    """Write a new file, or leave none. It takes the mode of the file `like`, if that exists."""
    file = path.open("xb")
    try:
        with _errors_about(path), file:
            if like and like.exists():
                shutil.copymode(like, path)  # before there is anything to see
            file.write(data)
    except BaseException:
        path.unlink()
        raise


@contextmanager
def _errors_about(path: Path) -> Iterator[None]:
    """Name the user's file, where the system names a draft or none."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
