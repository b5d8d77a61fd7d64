"""A zipped folder that holds a map layer or a table."""

import zipfile
import zlib
from pathlib import Path, PurePosixPath

from parallel_splp.readers.text import check_expansion
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import machine_memory

LAYERS, TEXTS = (".shp", ".gpkg", ".kml"), (".csv", ".tsv", ".geojson", ".json")
MEMORY_SHARE = 0.25  # That an unzipped table may take, like a gzipped one.


def member_of(path: Path, wanted: str | None) -> str | None:
    """The file in the archive that is meant; None if it is a workbook, or no archive at all."""
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    names = [k.filename for k in parts if not PurePosixPath(k.filename).name.startswith("._")]
    if {"[Content_Types].xml", "content.xml"} & set(names):
        return None
    size = sum(k.file_size for k in parts)
    check_expansion(path, size, path.stat().st_size, MEMORY_SHARE * machine_memory())
    layers, texts = ([k for k in names if k.lower().endswith(ends)] for ends in (LAYERS, TEXTS))
    named = [
        k for k in (*layers, *texts) if wanted in (k, PurePosixPath(k).name, PurePosixPath(k).stem)
    ]
    if len(found := named if wanted else layers or texts) == 1:
        return found[0]
    if not (layers or texts):
        raise InputError(f"{path}: holds no map layer and no CSV file; unzip it, and name a file")
    choices = "".join(f"\n  {path}#{name}" for name in (*layers, *texts))
    raise InputError(f"{path}: say which of its files is meant:{choices}")


def member_bytes(path: Path, member: str) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.read(member)
    except (zipfile.BadZipFile, RuntimeError, OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {member} cannot be unzipped ({error})") from None
