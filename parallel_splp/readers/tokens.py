"""The words of a benchmark file, and where each stands."""

import re
from pathlib import Path

from parallel_splp.readers.text import read_chunks

WORD = re.compile(r"(?:[^\s;]|(?<=\d)[\u00a0\u202f\u2009](?=\d{3}))+")


def words(text: str) -> list[str]:
    return text.replace(";", " ").split() if text.isascii() else WORD.findall(text)


def locate(path: Path, index: int, first_line: int = 1) -> str:
    """The place of the word numbered `index`, counting from `first_line`; the end if none."""
    last = first_line
    for line, chunk in read_chunks(path):
        for number, text in enumerate(chunk.split("\n"), line):
            if number >= first_line and (count := len(words(text))):
                index = index - count
                last = number
                if index < 0:
                    return f"{path}, line {number}"
    return f"{path}, line {last}"
