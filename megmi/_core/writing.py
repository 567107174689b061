"""Writing files so that nothing is overwritten unasked or left half written."""

import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any


def check_writable(
    path: str | os.PathLike, overwrite: bool, remedy: str = "pass overwrite=True"
) -> Path:
    """Return where to write, refusing early what would fail or replace a file unasked."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"'{path}' is a folder. Give a file name inside it.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"'{path}' already exists. Choose another name, or {remedy}.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder '{target.parent}' does not exist. Create it first.")
    return target


def write_atomically(target: Path, write: Callable[[Path], Any], overwrite: bool) -> None:
    """Have `write` fill a hidden file beside `target`, and move it into place once it is whole."""
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        write(draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if not overwrite:
            try:
                # Unlike a rename, a link fails if another writer got there first.
                os.link(draft, target)
                return
            except OSError:
                check_writable(target, overwrite)  # if this passes, the file system has no links
        elif target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
