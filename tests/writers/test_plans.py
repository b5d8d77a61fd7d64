"""Plans as files, read back by other programs."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pyogrio
import pytest
from support import answer, in_process, save_instance

from parallel_splp.runs.benchmark.generators import generate

IDS = ["=1+1", "007"]


@pytest.fixture
def options():
    Path("s.csv").write_text("site,lon,lat,fixed\n=1+1,179.9,0,1\n007,170,1,1\nidle,160,0,1\n")
    Path("c.csv").write_text("id,lon,lat\na,-179.9,0.2\nb,170,1.5\nc,100,0\n")
    return (
        "--sites",
        "s.csv",
        "--customers",
        "c.csv",
        "--unserved-cost",
        500,
        "--json",
        "--assignments",
    )


def test_gdal_reads_the_geojson(options):
    in_process(*options, "plan.geojson")
    frame = pyogrio.read_dataframe("plan.geojson")
    assert frame.crs.to_epsg() == 4326
    sites, customers, lines = (frame[frame.kind == k] for k in ("site", "customer", "assignment"))
    assert dict(zip(sites.site, sites.status, strict=True)) == {
        "=1+1": "new",
        "007": "new",
        "idle": "unused",
    }
    assert customers.status.tolist() == ["served", "served", "unserved"]
    assert lines.site.tolist() == IDS and lines["distance"].iloc[1] == pytest.approx(55.5975)
    crossing, plain = lines.geometry
    assert list(plain.coords) == [(170, 1.5), (170, 1)]
    np.testing.assert_allclose(
        [k.coords for k in crossing.geoms], [[(-179.9, 0.2), (-180, 0.1)], [(180, 0.1), (179.9, 0)]]
    )


def test_geojson_is_refused_before_the_search_without_degrees(hard):
    assert "longitude" in in_process(hard, "--assignments", "plan.geojson", status=2).stderr


def test_parquet_and_the_workbook_keep_ids_and_every_digit(options):
    found = answer(in_process(*options, "plan.parquet"))
    frame = pandas.read_parquet("plan.parquet")
    assert frame.site.tolist()[:2] == IDS and frame.iloc[2].isna().tolist() == [0, 1, 0, 0, 1]
    assert frame.cost.sum() == found["service_cost"] and found["unserved"] == ["c"]
    in_process(*options, "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["assignments", "summary", "sites"]
    assert dict(book["summary"].values)["cost"] == pytest.approx(found["cost"], rel=1e-15)
    assert [(k.value, k.data_type) for k in book["sites"]["A"][1:]] == [(k, "s") for k in IDS]


def test_a_large_summary_fits_a_screen():
    save_instance("map.csv", generate("euclidean", 1, 600, 900))
    tables = "--sites", "map-sites.csv", "--customers", "map-customers.csv"
    assert len(in_process(*tables, "--generations", 1).stdout.splitlines()) <= 26
