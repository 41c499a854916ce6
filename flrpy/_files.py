"""Reading and writing whole files, with errors that name them."""

import codecs
import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flrpy._errors import FlrpyError, suggest

PathLike = str | os.PathLike[str]


def existing(path: PathLike) -> Path:
    found = Path(path)
    if found.is_dir():
        raise FlrpyError(f"{found} is a folder. Name a file in it.")
    if not found.is_file():
        beside = [one.name for one in found.parent.glob(f"*{found.suffix}")]
        remedy = suggest(found.name, beside) if beside else "Check the path."
        raise FlrpyError(f"{found}: there is no such file. {remedy}")
    return found


def read_bytes(path: PathLike) -> bytes:
    try:
        return existing(path).read_bytes()
    except OSError as error:
        raise FlrpyError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: PathLike) -> str:
    """UTF-8, or whatever a byte-order mark declares, with any line ends."""
    data = read_bytes(path)
    marks = {
        "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
        "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    }
    encoding = next((name for name, both in marks.items() if data.startswith(both)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise FlrpyError(
            f"{path}, line {line}: this is not UTF-8 text. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise FlrpyError(f"{path}: this is not UTF-8 text. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is whole."""
    final = Path(path).resolve()
    draft = final.with_name(f".{final.name}.{secrets.token_hex(4)}.part")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(final)
    except OSError as error:
        cause = (
            "its folder does not exist" if not final.parent.is_dir() else error.strerror or error
        )
        raise FlrpyError(f"{path} cannot be written: {cause}. Nothing was changed.") from error
    finally:
        if draft.exists():
            draft.unlink()


@contextmanager
def replacing_all(folder: Path, names: Collection[str]) -> Iterator[dict[str, Path]]:
    """Drafts of several files in a folder, none of which moves into place until all are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FlrpyError(f"{folder} cannot be made: {error.strerror}. Choose another.") from None
    with ExitStack() as drafts:
        for name in (name for name in names if (folder / name).is_dir()):
            raise FlrpyError(f"{folder / name} is a folder. Move it, or write elsewhere.")
        yield {name: drafts.enter_context(replacing(folder / name)) for name in names}
