"""The same data gives the same reading, in every container and layout and over several files."""

import datetime
import itertools
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from pyarrow import parquet

from parallel_splp import InputError, read_tables, solve
from parallel_splp.readers.instance import definition_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rows_of(frame):
    return [list(frame.columns), *frame.astype(object).values.tolist()]


def write_xls(path, rows, formats=None, hidden=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("table")
    for row, cells in enumerate(rows):
        for column, value in enumerate(cells):
            style = xlwt.easyxf(num_format_str=(formats or {}).get((row, column), "General"))
            if value == "#N/A":
                sheet.row(row).set_cell_error(column, 42)
            else:
                sheet.write(row, column, value, style)
    if hidden is not None:
        sheet.row(hidden).hidden = True
    book.save(path)


def write_xlsx(path, rows, formats=None, hidden=None):
    book = openpyxl.Workbook()
    for cells in rows:
        book.active.append(cells)
    for (row, column), code in (formats or {}).items():
        book.active.cell(row + 1, column + 1).number_format = code
    if hidden is not None:
        book.active.row_dimensions[hidden + 1].hidden = True
    book.save(path)


def write_ods(path, rows, formats=None, hidden=None, spans=None):
    def cell(place, value):
        more = (spans or {}).get(place, "")
        if value is None:
            return "<table:covered-table-cell/>"
        if value == "#N/A":
            more += ' office:value-type="string" office:string-value="" calcext:value-type="error"'
        elif isinstance(value, str):
            more += ' office:value-type="string"'
        else:
            more += f' office:value-type="float" office:value="{value}"'
            value = str(value).zfill(len((formats or {}).get(place, "")))
        return f"<table:table-cell{more}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(
        "<table:table-row"
        + ' table:visibility="collapse"' * (row == hidden)
        + f">{''.join(cell((row, k), v) for k, v in enumerate(cells))}</table:table-row>"
        for row, cells in enumerate(rows)
    )
    spaces = " ".join(f'xmlns:{k}="urn:{k}"' for k in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="table">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


WORKBOOKS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}
TABLES = (
    *WORKBOOKS,
    "csv",
    "semicolons",
    "zip",
    "parquet",
    "index",
    "partitioned",
    "frame",
    "arrow",
)
LAYERS = ("gpkg", "geojson", "shp", "geoparquet", "native", "wkt", "pair")


def saved(frame, container, stem):
    """What to hand to `read_tables`."""
    path = Path(f"{stem}.{container}")
    if container in WORKBOOKS:
        WORKBOOKS[container](path, rows_of(frame))
    elif container in ("csv", "semicolons"):
        frame.to_csv(
            path, index=False, **{"sep": ";", "decimal": ","} if container != "csv" else {}
        )
    elif container == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("folder/table.csv", frame.to_csv(index=False))
    elif container == "parquet":
        frame.to_parquet(path)
    elif container == "index":
        frame.set_index(frame.columns[0]).to_parquet(path)
    elif container == "partitioned":
        frame.to_parquet(path, partition_cols=[frame.columns[0]])
    else:
        return frame if container == "frame" else pa.Table.from_pandas(frame)
    return path


def saved_layer(frame, container, stem):
    rest, points = (
        frame.drop(columns=["lon", "lat"]),
        geopandas.points_from_xy(frame.lon, frame.lat),
    )
    if container == "wkt":
        return saved(rest.assign(geometry=[k.wkt for k in points]), "csv", stem)
    if container == "pair":
        pairs = [f"{k.y}, {k.x}" for k in points]
        return saved(rest.assign(**{"Lat/Long": pairs}), "csv", stem)
    layer, path = geopandas.GeoDataFrame(rest, geometry=points, crs=4326), f"{stem}.{container}"
    if container in ("geoparquet", "native"):
        layer.to_parquet(path, geometry_encoding="WKB" if container != "native" else "geoarrow")
    else:
        layer.to_file(path)
    return path


def planning_data(rng):
    def places(kind, letter, count):
        names = [f"{letter}{chr(97 + k)}" for k in range(count)]
        at = {"lon": rng.uniform(8, 9, count).round(4), "lat": rng.uniform(50, 51, count).round(4)}
        return pd.DataFrame({kind: names} | at)

    sites = places("site", "S", rng.integers(4, 7))
    sites["fixed_cost"] = rng.integers(50, 300, len(sites)) + 0.25
    sites["capacity"] = rng.integers(30, 60, len(sites))
    customers = places("customer", "C", rng.integers(4, 9))
    customers["demand"] = rng.integers(1, 12, len(customers))
    pairs = pd.DataFrame(
        itertools.product(sites.site, customers.customer), columns=["site", "customer"]
    )
    return sites, customers, pairs.assign(km=rng.integers(4, 200, len(pairs)) / 4 + 0.01)


def pieces(frame, how):
    """Whole, as batches of rows, or with its last column in a file of its own."""
    if how == "rows":
        half = frame.iloc[:, 0].isin(frame.iloc[:, 0].unique()[:2])
        return [frame[half].reset_index(drop=True), frame[~half].reset_index(drop=True)]
    if how == "columns":
        return [frame.iloc[:, :-1], frame.iloc[::-1, [0, -1]].reset_index(drop=True)]
    return [frame]


def outcome(**sources):
    instance = read_tables(**sources)
    result = solve(instance, capacitated=True, seed=1)
    assert not instance.warnings
    return round(result.cost, 3), sorted(result.open_site_ids), result.distance_unit


@pytest.mark.parametrize("container", TABLES + LAYERS)
@pytest.mark.slow
def test_every_container_and_layout_gives_the_same_plan(container):
    for seed, how in enumerate(("whole", "rows", "columns")):
        sites, customers, pairs = planning_data(np.random.default_rng(seed))

        def files(frame, name, how=how, seed=seed):
            parts = enumerate(pieces(frame, how))
            return [
                saved_layer(part, container, f"{name}{seed}{k}")
                if container in LAYERS and "lon" in part
                else saved(part, container if container in TABLES else "csv", f"{name}{seed}{k}")
                for k, part in parts
            ]

        lists = {"sites": files(sites, "s"), "customers": files(customers, "c")}
        assert outcome(**lists) == outcome(sites=sites, customers=customers), how
        if container in LAYERS:
            continue
        expected = outcome(sites=sites, customers=customers, costs=pairs)
        layouts = {"long": pairs}
        for down, across in itertools.permutations(("site", "customer")):
            layouts[down] = pairs.pivot(index=down, columns=across, values="km").reset_index()
        for name, table in layouts.items():
            costs = files(table, name, "whole" if how == "whole" else "rows")
            assert outcome(**lists, costs=costs, distance_unit="km") == expected, (how, name)


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_workbooks_agree_on_zeros_hidden_rows_and_errors(kind):
    rows = [["id", "x", "y"], [2134, 0, 0], [10001, 3, 4]]
    WORKBOOKS[kind](f"a.{kind}", rows, {(1, 0): "00000"}, hidden=2)
    instance = read_tables(places=f"a.{kind}", fixed_cost=1)
    assert instance.places.site_ids == ("02134", "10001") and "1 hidden row" in instance.warnings[0]
    WORKBOOKS[kind](f"b.{kind}", [*rows, [7, "#N/A", 1]])
    with pytest.raises(InputError, match="row 4, column 'x': '#N/A' is not a number"):
        read_tables(places=f"b.{kind}", fixed_cost=1)


def test_a_merged_cell_of_an_ods_file_holds_for_all_its_rows():
    rows = [["site", "customer", "cost"], ["A", "x", 1], [None, "y", 2]]
    write_ods("a.ods", rows, spans={(1, 0): ' table:number-rows-spanned="2"'})
    assert read_tables(costs="a.ods", fixed_cost=1).cost([0]) == 4


@pytest.mark.parametrize("container", ["xlsx", "csv", "parquet", "frame"])
def test_durations_are_minutes_or_the_unit_that_is_named(container):
    times = [datetime.timedelta(seconds=90), datetime.timedelta(hours=25)]
    frame = pd.DataFrame({"site": "A", "customer": ["x", "y"], "time": times})
    for unit, cost in ((None, 1501.5), ("s", 90090)):
        instance = read_tables(costs=saved(frame, container, "t"), fixed_cost=0, distance_unit=unit)
        assert instance.cost([0]) == pytest.approx(cost)
        assert definition_of(instance).unit.name == (unit or "min")


def test_ids_survive_as_an_index_or_a_key():
    frame = pd.DataFrame({"x": [0.0, 5], "y": 0.0}, index=pd.RangeIndex(7, 9, name="site"))
    frame.to_parquet("s.parquet")
    assert read_tables(places="s.parquet", fixed_cost=1).places.site_ids == ("7", "8")
    layer = geopandas.GeoDataFrame(
        {"id": [70, 4]}, geometry=geopandas.points_from_xy([8, 9], [50, 50]), crs=4326
    )
    layer.to_file("s.gpkg", layer_options={"FID": "id"})
    assert set(read_tables(places="s.gpkg", fixed_cost=1).places.site_ids) == {"70", "4"}
    long_ids = pa.array([10**17 + 1, 10**17 + 2], pa.decimal128(20))
    parquet.write_table(pa.table({"id": long_ids, "x": [0, 1], "y": [0, 0]}), "d.parquet")
    assert read_tables(places="d.parquet", fixed_cost=1).places.site_ids[1] == str(10**17 + 2)


def test_kml_and_zipped_folders():
    marks = "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>{x},50</coordinates></Point></Placemark>"
        for name, x in (("Oak", 8), ("Elm", 9))
    )
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    Path("a.kml").write_text(kml)
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("export/one.kml", kml)
        archive.writestr("export/two.kml", kml.replace("Oak", "Ash"))
    for source, first in (("a.kml", "Oak"), ("a.zip#two", "Ash")):
        instance = read_tables(places=source, fixed_cost=1)
        assert instance.places.site_ids == (first, "Elm") and not instance.warnings
    with pytest.raises(InputError, match="a.zip#export/one.kml"):
        read_tables(places="a.zip", fixed_cost=1)
