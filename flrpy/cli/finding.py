"""Finding the file that a command is given, which may be a bundled one."""

from pathlib import Path

import flrpy as fl


def find(study: str, bundled: dict[str, Path]) -> Path:
    path = Path(study)
    if path.is_file() or path.suffix or (path.is_dir() and study not in bundled):
        return path
    if study not in bundled:
        raise fl.FlrpyError(
            f"{study!r} is no file and no bundled study. Those are: {', '.join(bundled)}."
        )
    return bundled[study]
