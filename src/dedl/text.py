"""Read users' files, in whichever encoding their software saved them."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dedl.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, since it begins with the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


@dataclass(frozen=True)
class Text:
    content: str  # with \n between lines
    guessed: bool  # read as Windows-1252 for want of a mark, so letters beyond ASCII may be wrong


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > limit:
        raise InputError(f"the file is larger than the limit of {limit / 1e6:g} MB.")
    return content


def decode(content: bytes, encoding: str | None = None) -> Text:
    chosen = encoding or _marked_encoding(content)
    try:
        text, guessed = content.decode(chosen or "utf-8"), False
    except LookupError:
        raise InputError(f"'{encoding}' is no encoding. Try one such as cp1251 or gbk.") from None
    except UnicodeError:
        if chosen:
            raise InputError(f"the file is not valid {chosen}. Save it again as UTF-8.") from None
        # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
        text, guessed = content.decode("utf-8", "dedl-windows"), True
    if "\0" in text:
        raise InputError("this is not a text file. Save it again as UTF-8 text.")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Text(_CODE_FENCE.sub("", unicodedata.normalize("NFC", text)), guessed)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if abs(even - odd) > len(content[:400]) / 4:  # digits and commas in UTF-16 are half zeros
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("dedl-windows", _as_windows)


@contextmanager
def placed(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a line, before the message of an input error in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
