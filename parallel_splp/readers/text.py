"""The one place where bytes become text: gzip, byte-order marks, encodings, line ends."""

import codecs
import contextlib
import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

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
LONGEST_LINE = 100_000_000  # Bytes, in a table.
MOST_EXPANSION = 300  # Of compressed data, once it is above `FREE_EXPANSION` bytes.
FREE_EXPANSION = 100_000_000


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


def check_expansion(path: Path, size: int, compressed: int, most: float) -> None:
    if size > max(FREE_EXPANSION, MOST_EXPANSION * compressed):
        raise InputError(
            f"{path}: decompresses to over {MOST_EXPANSION} times its size, which no real table "
            "does; if this one is real, give it decompressed"
        )
    if size > most:
        raise InputError(f"{path}: is larger than the limit of {most / 1e9:.1f} GB, decompressed")


def _compressed(stream: Any) -> int:
    """How much of the file has been read; for one that is not compressed, no limit."""
    raw = getattr(stream, "fileobj", None)
    return int(raw.tell()) if raw and raw.seekable() else 2**50


def read_bytes(path: Path, lines: bool = False) -> bytes:
    """The whole content, within the limits. With `lines`, only JSON may be one endless line."""
    chunks = []
    size = 0
    unbroken = 0
    most = machine_memory() / 4
    with open_bytes(path) as stream:
        while chunk := stream.read(CHUNK):
            chunks.append(chunk)
            size += len(chunk)
            unbroken = 0 if b"\n" in chunk or b"\r" in chunk else unbroken + len(chunk)
            if lines and unbroken > LONGEST_LINE and b"{" not in chunks[0][:8]:
                line = 1 + sum(part.count(b"\n") for part in chunks)
                raise InputError(
                    f"{path}, line {line}: is longer than the limit of {LONGEST_LINE // 10**6} MB"
                )
            check_expansion(path, size, _compressed(stream), most)
    return b"".join(chunks)


def to_utf8(
    path: Path, data: bytes, encoding: str | None = None, notify: Notify | None = None
) -> bytes:
    """With "\\n" for every kind of line end.

    With `notify`, the wording matters: a code page is announced, and never a wild guess.
    """
    chosen = _marked_encoding(data[:400]) or encoding
    try:
        try:
            if chosen or not data.isascii():
                data = data.decode(chosen or "utf-8").lstrip("\ufeff").encode()
        except UnicodeDecodeError:
            if chosen or (notify and _NOT_WESTERN.search(data)):
                raise
            data = data.decode("cp1252", "strict" if notify else "replace").encode()
            if notify:
                notify(f"{path}: not UTF-8, so read as Windows-1252; --encoding names another")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        advice = "" if chosen else "; give its code page with --encoding, such as cp1251 or gbk"
        raise InputError(f"{path}, line {line}: is not {chosen or 'UTF-8'} text{advice}") from None
    except LookupError:
        raise InputError(f"{path}: there is no text encoding called {encoding!r}") from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{path}, line {line}: holds binary data, not text")
    return data.rstrip(b"\x1a")


def read_text(path: Path) -> str:
    return to_utf8(path, read_bytes(path, lines=True)).decode()


def read_chunks(path: Path) -> Iterator[tuple[int, str]]:
    """A file of numbers in pieces that end between words, each with its first line's number."""
    with open_bytes(path) as stream:
        encoding = _marked_encoding(cast(io.BufferedReader, stream).peek(400)) or "utf-8"
        text = io.TextIOWrapper(stream, encoding, errors="replace")
        line = 1
        rest = ""
        size = 0
        while chunk := text.read(CHUNK):
            check_expansion(path, size := size + len(chunk), _compressed(stream), math.inf)
            cut = chunk.rfind("\n") + 1 or max(map(chunk.rfind, " \t;")) + 1
            piece, rest = (rest + chunk[:cut], chunk[cut:]) if cut else ("", rest + chunk)
            if not cut and len(chunk) > LONGEST_WORD:
                raise InputError(f"{path}, line {line}: is not a list of numbers")
            yield line, piece
            line += piece.count("\n")
        yield line, rest.rstrip("\x1a") + "\n"
