"""What Calamine leaves out of an xlsx sheet, from its XML."""

import posixpath
import re
from collections.abc import Callable
from xml.etree import ElementTree

from parallel_splp.readers.cells.columns import Unsaved
from parallel_splp.readers.cells.sheets import Details, padded, require_sheet_size

_CELL = re.compile(rb"<(?:\w+:)?c( [^>]*?(?<!/))>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FILLED = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col) ([^>]*hidden=["'](?:1|true)[^>]*)>""")


class Xlsx:
    def __init__(self, name: str, part: Callable[[str], bytes]) -> None:
        """`part` gives a file of the archive, or nothing."""
        self._name = name
        self._part = part

    def details(self, title: str) -> Details:
        xml = self._sheet_xml(title)
        details = Details()
        letters = {b"A"}
        rows = 0
        filled = 0
        for cell in _FILLED.finditer(xml):
            letters.add(cell[1])
            rows = max(rows, int(cell[2]))
            filled = filled + 1
        columns = max(map(_column_number, letters))
        require_sheet_size(f"{self._name}, sheet {title!r}", rows, columns, filled)
        self._note_cells(xml, details)
        for kind, tag in _HIDDEN.findall(xml):
            at = {k: int(v) for k, v in re.findall(r"""\b(r|min|max)=["'](\d+)""", tag.decode())}
            if kind == b"row":
                details.hidden_rows.append(range(at.get("r", 1) - 1, at.get("r", 1)))
            else:
                details.hidden_columns.append(range(at["min"] - 1, at["max"]))
        return details

    def _elements(self, part: str, path: str) -> list[ElementTree.Element]:
        return ElementTree.fromstring(xml).findall(path) if (xml := self._part(part)) else []

    def _sheet_xml(self, title: str) -> bytes:
        for sheet in self._elements("xl/workbook.xml", "{*}sheets/{*}sheet"):
            for link in self._elements("xl/_rels/workbook.xml.rels", "{*}Relationship"):
                named = [value for key, value in sheet.items() if key.endswith("}id")]
                if sheet.get("name") == title and link.get("Id") in named:
                    return self._part(posixpath.join("xl", link.attrib["Target"]).lstrip("/"))
        return b""

    def _number_formats(self) -> dict[str, str]:
        """By the number of the style, for those that give leading zeros."""
        formats = self._elements("xl/styles.xml", "{*}numFmts/{*}numFmt")
        codes = {k.get("numFmtId"): k.get("formatCode", "") for k in formats}
        styles = self._elements("xl/styles.xml", "{*}cellXfs/{*}xf")
        used = (codes.get(k.get("numFmtId"), "") for k in styles)
        return {str(k): code for k, code in enumerate(used) if padded("0", code)}

    def _note_cells(self, xml: bytes, details: Details) -> None:
        """Errors, formulas without a result, and the leading zeros of a number format."""
        formats = self._number_formats()
        formulas = []
        if not (formats or _FORMULA.search(xml) or re.search(rb"""t=["']e["']""", xml)):
            return
        for tag, content in _CELL.findall(xml):
            given = dict(re.findall(r"""(\w+)=["']([^"']*)""", tag.decode()))
            if not (reference := re.fullmatch(r"([A-Z]+)(\d+)", given.get("r", ""))):
                continue
            place = int(reference[2]) - 1, _column_number(reference[1].encode()) - 1
            value = found[1].decode() if (found := re.search(rb"v>([^<]+)<", content)) else ""
            if given.get("t") == "e":
                details.cells[place] = value
            elif given.get("t", "n") == "n":
                if _FORMULA.search(content):
                    formulas.append((place, reference[0], value))
                if shown := padded(value, formats.get(given.get("s", ""), "")):
                    details.cells[place] = shown
        # A program that cannot calculate writes 0 for every result, and asks for a recalculation.
        blind = b"fullCalcOnLoad" in self._part("xl/workbook.xml")
        blind = blind and all(value in ("", "0") for *_, value in formulas)
        for place, name, value in formulas:
            if blind or not value:
                details.cells[place] = Unsaved.at(name)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))
