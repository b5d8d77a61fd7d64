"""The one place where bytes become text: gzip, byte-order marks, encodings, line ends."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import machine_memory
from parallel_splp.support.notify import Notify

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has accents here and there; other code pages and broken UTF-8 have runs of them.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x80-\xff][ -~]?[\x81-\x84\x86-\x89]"
)
CHUNK = 2**22
LONGEST_WORD = 10_000


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """The file's content, unzipped if need be; any failure to read it is bad input."""
    try:
        with open(path, "rb") as raw:
            zipped = raw.peek(2)[:2] == b"\x1f\x8b"
            yield cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if zipped else raw
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is truncated or damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's pattern of zeros, gives away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, rest, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * rest.count(0) < len(rest):
            return encoding
    return None


def read_text(path: Path, encoding: str | None = None, notify: Notify | None = None) -> str:
    """The whole file, with "\\n" for every kind of line end.

    With `notify`, the wording matters: a code page is announced, and never a wild guess.
    """
    data, most = bytearray(), machine_memory() / 8
    with open_bytes(path) as stream:
        while chunk := stream.read(CHUNK):
            data += chunk
            if len(data) > most:
                raise InputError(f"{path}: is too large for this machine's memory")
    chosen = _marked_encoding(bytes(data[:400])) or encoding
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen or (notify and _NOT_WESTERN.search(data)):
                raise
            text = data.decode("cp1252", "strict" if notify else "replace")
            if notify:
                notify(f"{path}: not UTF-8, so read as Windows-1252; --encoding names another")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        advice = "" if chosen else "; give its code page with --encoding, such as cp1251 or gbk"
        raise InputError(f"{path}, line {line}: is not {chosen or 'UTF-8'} text{advice}") from None
    except LookupError:
        raise InputError(f"{path}: there is no text encoding called {encoding!r}") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: holds binary data, not text")
    return text


def read_chunks(path: Path) -> Iterator[tuple[int, str]]:
    """A file of numbers in pieces that end between words, each with its first line's number."""
    with open_bytes(path) as stream:
        encoding = _marked_encoding(cast(io.BufferedReader, stream).peek(400)) or "utf-8"
        text, line, rest = io.TextIOWrapper(stream, encoding, errors="replace"), 1, ""
        while chunk := text.read(CHUNK):
            cut = chunk.rfind("\n") + 1 or max(map(chunk.rfind, " \t;")) + 1
            piece, rest = (rest + chunk[:cut], chunk[cut:]) if cut else ("", rest + chunk)
            if not cut and len(chunk) > LONGEST_WORD:
                raise InputError(f"{path}, line {line}: is not a list of numbers")
            yield line, piece
            line += piece.count("\n")
        yield line, rest.rstrip("\x1a") + "\n"
