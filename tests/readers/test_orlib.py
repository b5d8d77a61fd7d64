"""The OR-Library and UflLib readers, and the numbers that all readers share."""

import gzip
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import save_instance

from parallel_splp import InputError, read
from parallel_splp.readers import orlib, text
from parallel_splp.readers.numbers import NumberColumn
from parallel_splp.readers.scan import scan_numbers
from parallel_splp.runs.benchmark.generators import generate

ORLIB = "2 3\ncapacity 7500.\ncapacity 10.5\n4 1 2\n5 3\n4.25\n6 5 6e3\n"
SIMPLE = "FILE: tiny\n2 3 0\n1 7500 1 3 5\n2 10.5 2 4.25 6000\n"
SAVED = {
    "plain": str.encode,
    "gzip": lambda k: gzip.compress(k.encode(), mtime=0),
    "bom": lambda k: k.encode("utf-8-sig"),
    "utf-16": lambda k: k.encode("utf-16"),
    "utf-16 unmarked": lambda k: k.encode("utf-16-be"),
    "crlf": lambda k: k.replace("\n", "\r\n").encode(),
    "cr": lambda k: k.replace("\n", "\r").encode(),
    "empty rows": lambda k: ("\n" + k.replace("\n", "\n \n")).encode(),
    "no last line end": lambda k: k.rstrip().encode(),
    "title": lambda k: ("Dépôts 2026\n" + k).encode("cp1252"),
    "semicolons": lambda k: k.replace(" ", ";").replace(".", ",").encode(),
    "thousands": lambda k: k.replace("7500", "7,500").encode(),
    "spaced thousands": lambda k: k.replace("7500", "7\u202f500").encode(),
}


def reading(content):
    Path("in.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read("in.txt")


@pytest.fixture(params=["words", "scanner"])
def route(request, monkeypatch):
    if request.param == "scanner":
        monkeypatch.setattr(orlib, "SCAN_FROM", 0)
        monkeypatch.setattr(text, "CHUNK", 24)


@pytest.mark.parametrize("content", [ORLIB, SIMPLE])
@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(content, form, route):
    instance = reading(SAVED[form](content))
    assert instance.fixed_costs.tolist() == [7500, 10.5]
    assert instance._costs.values.tolist() == [[1, 2], [3, 4.25], [5, 6000]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (ORLIB[:-5], "line 7: the file is truncated"),
        (ORLIB + "\n9\n", "line 9: the file goes on"),
        (ORLIB.replace("4.25", "x"), "line 6: 'x' is not a number"),
        (ORLIB.replace("4.25", "nan"), "line 6: 'nan' is not a number"),
        (ORLIB.replace("4.25", "-inf"), "line 6: '-inf' is not a number"),
        (ORLIB.replace("4.25", "1_0"), "line 6: '1_0' is not a number"),
        (ORLIB.replace("4.25", "capacity"), "line 6: 'capacity' is not a number"),
        (ORLIB.replace("10.5", "inf"), "line 3: a fixed cost must be finite"),
        (SIMPLE.replace("\n2 10", "\n3 10"), "line 4: expected site 2"),
        ("0 5\n", "line 1: 0 sites"),
        ("3 -5\n", "line 1: -5 customers"),
        ("2.5 5\n", "line 1: expected whole numbers"),
        ("900000 900000\n1 2\n", "line 1: .* the limit is"),
        ("1 1\n5 1,250\n1 2\n", "line 2: '1,250' is ambiguous"),
        ("site,cost\na,1\n", "Tables go to --costs"),
        (gzip.compress(ORLIB.encode(), mtime=0)[:-9], "gzip data is truncated"),
    ],
)
def test_bad_files_are_named_with_line_and_cause(content, message, route):
    with pytest.raises(InputError, match=f"in.txt.*{message}"):
        reading(content)


def test_a_file_too_large_for_the_machine_is_refused_from_its_header(monkeypatch):
    monkeypatch.setattr("parallel_splp.support.memory.machine_memory", lambda: 1e9)
    with pytest.raises(InputError, match="line 1: .* needs about 6.4 GB"):
        reading("20000 20000\n")


@pytest.mark.parametrize("name", ["a.txt", "a.txt.gz", "a.h5"])
@pytest.mark.parametrize("kind", ["MO", "kg-a", "euclidean"])
def test_written_instances_read_back_exactly(name, kind):
    instance = generate(kind, 1, 7, 9)
    save_instance(name, instance)
    again = read(name)
    assert again.fixed_costs.tolist() == instance.fixed_costs.tolist()
    assert again._costs.rows().cost.tolist() == instance._costs.rows().cost.tolist()


def test_any_damage_gives_an_instance_or_a_message():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(600):
        content = bytearray((ORLIB, SIMPLE)[rng.integers(2)].encode())
        at = rng.integers(len(content))
        content[at : at + rng.integers(3)] = rng.bytes(rng.integers(3))
        try:
            outcomes.add(reading(bytes(content)).sites)
        except InputError as error:
            outcomes.add(str(error)[:6])
    assert outcomes == {2, "in.txt"}


@given(st.lists(st.decimals(-(10**9), 10**9, places=5), max_size=20), st.sampled_from(" \n\t"))
def test_the_scanner_converts_exactly_as_python_does(numbers, blank):
    words = [f"{number:f}" for number in numbers]
    values = np.empty(20)
    count = scan_numbers(np.frombuffer((blank.join(words) + " ").encode(), np.uint8), values)
    assert values[:count].tolist() == [float(word) for word in words]


@given(
    st.lists(st.decimals(-(10**8), 10**8, places=3), min_size=1, max_size=6),
    st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ",\u00a0"]),
    st.sampled_from(["", "€"]),
)
@example([Decimal("1000.001")], ",\u00a0", "")
def test_a_column_is_read_rightly_or_called_ambiguous(numbers, marks, currency):
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [currency + f"{number.normalize():,f}".translate(spelling) for number in numbers]
    column = NumberColumn(None, str)
    for cell in cells:
        column.add([cell])
    try:
        assert column.finish(None, point_is_usual=False).tolist() == list(map(float, numbers))
    except InputError as error:
        assert "ambiguous" in str(error)
        assert column.finish(marks[0], False).tolist() == list(map(float, numbers))
