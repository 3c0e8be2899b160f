"""The files of a run: written whole or not at all, and read only in a format that we know."""

import json
import os
from pathlib import Path

from ..flowgraph.keys import Table

FORMAT = 1


def write(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def read(path: Path, *keys: str) -> Table:
    """One of our JSON files, which must have ``keys``."""
    try:
        content = json.loads(path.read_bytes())
        version = content["format"]
        complete = all(key in content for key in keys)
    except (ValueError, KeyError, TypeError):
        version, complete = FORMAT, False
    if version != FORMAT:
        raise ValueError(f"{path} has format {version!r}, not {FORMAT}. Upgrade slp-blocks.")
    if not complete:
        raise ValueError(
            f"{path} is damaged, or not from slp-blocks. Restore it, or use another folder."
        )
    return content
