"""Formats, coordinate systems, and the limits on hostile sizes."""

import gzip
import io
import json
import re
import resource
import sys
import zipfile
from pathlib import Path

import geopandas
import openpyxl
import pandas as pd
import polars
import pytest
import shapely
import xlsxwriter
from support import cli

from parallel_splp import InputError, read_tables
from parallel_splp.readers.cells import delimited

LONG = {"site": ["Oak", "Oak", "Elm"], "customer": [7, 8, 8], "cost": [1.5, None, 2.0]}


def sheet(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save("book.xlsx")
    return "book.xlsx"


def ods(rows):
    office = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{k}="{office}:{k}:1.0"' for k in ("office", "table", "text"))
    with zipfile.ZipFile("book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        table = f'<table:table table:name="a">{rows}</table:table>'
        table = f"<office:spreadsheet>{table}</office:spreadsheet>"
        archive.writestr(
            "content.xml",
            "<office:document-content "
            f"{spaces}><office:body>{table}</office:body></office:document-content>",
        )
    return "book.ods"


def ods_row(*cells, how=""):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    return f"<table:table-row {how}>{''.join(map(cell.format, cells))}</table:table-row>"


def test_frames_parquet_and_ods_agree():
    pd.DataFrame(LONG).to_parquet("long.parquet")
    book = ods(
        "".join(ods_row(*k) for k in (LONG, ("Oak", 7, 1.5), ("Oak", 8, "NA"), ("Elm", 8, 2)))
    )
    for source in (
        pd.DataFrame(LONG),
        polars.DataFrame(LONG),
        polars.DataFrame(LONG).to_arrow(),
        "long.parquet",
        book,
    ):
        instance = read_tables(costs=source, fixed_cost=1)
        assert (instance.places.customer_ids, instance.cost([0, 1]), instance.cost([0])) == (
            ("7", "8"),
            5.5,
            float("inf"),
        )


@pytest.mark.parametrize(
    "text",
    [
        'site,customer,cost\n a ,007,1.5\na,"x,y", 2\nb,007,NA\nb,"x,y",\n,,\n\n',
        "site;customer;cost\na;1;1,5\nb;1;1.002,5\n",
        'site,customer,cost\na,"two\nlines",1\n\nb, "c",inf\nb,d,1\nb,c,1e3\n',
        "site,customer,cost\na,b,1\n , , \na,c,x\n",
        'site,customer,cost\na,b,1\na,c,"2\n',
        "site,customer,cost\na,b,1\na,c,-inf\na,d\n",
    ],
)
def test_arrow_and_python_read_alike(text, monkeypatch):
    Path("costs.csv").write_text(text)
    outcomes = []
    for threshold in (0, 10**6):
        monkeypatch.setattr(delimited, "ARROW_FROM", threshold)
        try:
            instance = read_tables(costs="costs.csv", fixed_cost=1)
            outcomes.append(
                (instance.checksum, instance.places.customer_ids, instance.places.site_ids)
            )
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]


def test_quoted_line_breaks_and_huge_cells_do_not_upset_the_dialect():
    notes = f'a;0;0;"Main St, 1\nBerlin, DE"\nb;3;4;"{"1 2," * 60_000}\nBonn, DE"\n'
    Path("places.csv").write_text("id;x;y;notes\n" + notes)
    assert read_tables(places="places.csv", fixed_cost=1).cost([0]) == 6


def test_merged_hidden_zero_padded_and_error_cells():
    rows = [["site", "customer", "cost"], ["Oak", 7, 1], [None, 8, 2], ["Elm", 7, 3]]

    def decorate(sheet):
        sheet.merge_cells("A2:A3")
        sheet.row_dimensions[4].hidden = True
        sheet["B3"].number_format = "000"

    with pytest.warns(UserWarning, match="1 hidden row is read"):
        instance = read_tables(costs=sheet(rows, decorate), fixed_cost=1)
    assert (instance.places.customer_ids, instance.cost([0])) == (("7", "008"), 4)
    with pytest.raises(InputError, match="row 2, column 'cost': '#REF!' is not a number"):
        read_tables(costs=sheet([rows[0], ["Oak", 7, "#REF!"], rows[3]]), fixed_cost=1)


def test_group_titles_in_merged_cells_give_the_direction():
    rows = [
        ["Miles", None, "Customers"],
        [None, None, "a", "b", "c"],
        ["Plants", "Oak", 1, 2, 3],
        [None, "Elm", 4, 5, 6],
    ]
    book = sheet(rows, lambda sheet: [sheet.merge_cells(k) for k in ("A1:B2", "C1:E1", "A3:A4")])
    assert read_tables(costs=book, fixed_cost=1).places.site_ids == ("Oak", "Elm")


@pytest.mark.parametrize("value", [0, 50])
def test_a_formula_that_was_never_calculated_is_not_read_as_0(value):
    with xlsxwriter.Workbook("sites.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["site", "x", "y", "fixed cost"])
        page.write_row(1, 0, ["Oak", 0, 0])
        page.write_formula(1, 3, "=5*10", None, value)
    assert read_tables(places="sites.xlsx", fixed_cost=3).cost([0]) == 3
    if value:
        assert read_tables(places="sites.xlsx").cost([0]) == 50
    else:
        with pytest.raises(InputError, match="cell D2: the formula has no saved value"):
            read_tables(places="sites.xlsx")


def layer(points, system=4326):
    names = [f"p{k}" for k in range(len(points))]
    return geopandas.GeoDataFrame({"name": names}, geometry=points, crs=4326).to_crs(system)


@pytest.mark.parametrize("form", ["frame", "a.gpkg", "a.shp", "a.geojson", "a.parquet"])
@pytest.mark.parametrize("system", [4326, 4258, 27700])
def test_layers_in_any_system_and_polygons(form, system):
    source = layer([shapely.Point(-1, 52).buffer(0.01)], system)
    if form != "frame":
        (source.to_parquet if "parquet" in form else source.to_file)(form)
    said, customers = [], layer([shapely.Point(-1, 53)], 3857)
    instance = read_tables(
        sites=source if form == "frame" else form,
        customers=customers,
        fixed_cost=0,
        notify=said.append,
    )
    assert instance.cost([0]) == pytest.approx(111.195, abs=0.1)
    assert instance.places.site_ids == ("p0",) and "a point inside" in " ".join(said)


def test_geojson_points_need_no_extra(monkeypatch):
    for name, system in (("a", 4283), ("b", 27700), ("c", 3857)):
        frame = layer([shapely.Point(-1, 52), shapely.Point(-1, 53)]).to_crs(
            4326 if system == 4283 else system
        )
        document = json.loads(frame.to_json()) | {
            "crs": {"properties": {"name": f"urn:ogc:def:crs:EPSG::{system}"}}
        }
        Path(name).write_text(json.dumps(document))
    for module in ("shapely", "pyogrio"):
        monkeypatch.setitem(sys.modules, module, None)
    assert read_tables(places="a", fixed_cost=0).cost([0]) == pytest.approx(111.195, abs=0.01)
    assert read_tables(places="b", fixed_cost=0).cost([0]) == pytest.approx(111_200, abs=100)
    mixed = read_tables(sites="b", customers="c", fixed_cost=0)
    assert mixed.cost([0]) == pytest.approx(111.195, abs=0.01)


def far_cell(place):
    with (
        zipfile.ZipFile(sheet([["a", "b"], [1, 2]])) as source,
        zipfile.ZipFile("far.xlsx", "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b'r="B2"', b'r="%s"' % place))
    return "far.xlsx"


def endless(name, unit):
    member = io.BytesIO()
    with gzip.GzipFile(fileobj=member, mode="wb") as stream:
        stream.write(unit * (10**7 // len(unit)))
    Path(name).write_bytes(member.getvalue() * 2000)
    return name


def long_line():
    Path("line.csv").write_bytes(b"a,b," * 30_000_000)
    return "line.csv"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ["--costs", far_cell(b"B2000000000")], "row 2,000,000,000"),
        (lambda: ["--costs", far_cell(b"XFD1000000")], "column 16,384"),
        (
            lambda: ["--costs", ods(ods_row(1, 2, how='table:number-rows-repeated="900000000"'))],
            "sheet's size",
        ),
        (lambda: ["--costs", long_line()], "line 1: is longer than the limit"),
        (lambda: ["--costs", endless("blanks.gz", b" \n")], "decompresses to over"),
        (lambda: [endless("blanks.txt.gz", b" ")], "decompresses to over|is empty"),
    ],
)
@pytest.mark.slow
def test_hostile_sizes_are_refused_within_a_gigabyte(make, cause):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))

    assert re.search(cause, cli(*make(), status=2, preexec_fn=cap).stderr)
