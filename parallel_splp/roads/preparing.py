"""A map file as OSRM's network, prepared once and kept in a cache."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from parallel_splp.roads.engine import NETWORK, engine_of
from parallel_splp.roads.streets import save_streets
from parallel_splp.roads.travel import PROFILES, Travel
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import cache_roots, reserved
from parallel_splp.support.memory import machine_memory
from parallel_splp.support.notify import Activity, Notify

CACHE_VERSION = 1  # Of what a folder holds beside OSRM's own files.
# The peak for each byte of a file. OSRM's users report 7 for large extracts, and an extract of
# roads alone takes more. XML is about twenty times as long as the same map in PBF.
MEMORY_A_BYTE = {".pbf": 10.0, ".osm": 0.5}
LEAST_FREE_BYTES = 10_000_000  # Below which a failure is put down to a full disk.
_MARKUP = re.compile(r"\x1b\[[0-9;]*m|\[[^\]]*\] ")  # Colours, times and levels in OSRM's log.


def prepared(travel: Travel, notify: Notify, warn: Notify) -> Path:
    """The folder in the cache. It appears whole or not at all."""
    source = Path(travel.roads)
    content = _digest_of_map(source)
    stock = _package(source) / "share" / "profiles"
    profile = (
        stock / PROFILES[travel.profile] if travel.profile in PROFILES else Path(travel.profile)
    )
    root = _cache_root(source)
    folder = root / _key(content, profile)
    if _is_whole(folder):
        return folder
    with (
        Activity(notify, "Waiting for another run") as activity,
        reserved(folder, waits=True) as is_alone,
    ):
        if _is_whole(folder):
            return folder
        notify(f"{source}: preparing the roads once, into {folder}")
        _warn_of_memory(source, warn)
        for stale in [folder, *root.glob(f"{folder.name}-*")] if is_alone else [folder]:
            shutil.rmtree(stale, ignore_errors=True)
        try:
            with tempfile.TemporaryDirectory(prefix=f"{folder.name}-", dir=root) as scratch:
                partial = Path(scratch, "network")
                partial.mkdir()
                _prepare(source, profile, stock, partial, activity)
                activity.text = "Reading the streets for the map"
                save_streets(source, partial)
                if not folder.exists():  # Without locks, another run may have been quicker.
                    partial.rename(folder)
        except OSError as error:
            raise InputError(_cannot_write(source, root, error.strerror)) from None
    return folder


def _package(source: Path) -> Path:
    if (spec := find_spec("osrm")) and spec.origin and find_spec("pyogrio"):
        return Path(spec.origin).parent
    advice = "install this package's roads extra, as launch/setup.sh does"
    if sys.version_info < (3, 12):
        advice = "install Python 3.12 or newer, remove .venv, and run launch/setup.sh again"
    raise InputError(
        f"{source}: a map file needs OSRM; {advice}. --roads http://HOST:PORT asks your own OSRM "
        "server instead"
    )


def _digest_of_map(source: Path) -> bytes:
    if source.suffix not in MEMORY_A_BYTE:
        raise InputError(
            f"--roads {source}: expected an OpenStreetMap extract, .osm.pbf or .osm, or the "
            "address of a server, as in http://localhost:5000"
        )
    try:
        if source.exists() and not source.is_file():
            raise InputError(f"{source}: is a folder or a device, not a file")
        if not source.stat().st_size:
            raise InputError(f"{source}: is empty; download it again")
        with open(source, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None


def _key(content: bytes, profile: Path) -> str:
    digest = hashlib.sha256(f"{CACHE_VERSION} {version('osrm-bindings')}".encode() + content)
    try:
        for script in (profile, *sorted(profile.parent.glob("lib/*.lua"))):
            digest.update(script.read_bytes())
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    return digest.hexdigest()[:24]


def _cache_root(source: Path) -> Path:
    for root in cache_roots():
        if ".osrm" not in str(root) and os.access(root, os.W_OK):  # OSRM cuts a path off there.
            (root / "roads").mkdir(exist_ok=True)
            return root / "roads"
    raise InputError(f"{source}: no folder can hold its roads; XDG_CACHE_HOME names one")


def _is_whole(folder: Path) -> bool:
    """Someone may have cleared a part of the cache."""
    try:
        return folder.is_dir() and bool(engine_of(folder))
    except RuntimeError:
        return False


def _warn_of_memory(source: Path, warn: Notify) -> None:
    needed = MEMORY_A_BYTE[source.suffix] * source.stat().st_size
    if needed > (available := machine_memory()):
        warn(
            f"warning: {source}: preparing it will probably take {needed / 1e9:,.1f} GB of memory, "
            f"but this machine allows {available / 1e9:,.1f} GB; cut out the region that you need"
        )


def _prepare(source: Path, profile: Path, stock: Path, folder: Path, activity: Activity) -> None:
    tools = stock.parents[1] / "bin"
    extract = [str(source.resolve()), "--profile", str(profile.resolve()), "--output", NETWORK]
    # A profile that was copied from a stock one still finds its libraries.
    environment = os.environ | {"LUA_PATH": f"{profile.resolve().parent}/?.lua;{stock}/?.lua;;"}
    steps = {"Reading the roads": ("extract", extract), "Preparing routes": ("contract", [NETWORK])}
    for activity.text, (tool, arguments) in steps.items():
        # The tool logs to a pipe, and so ends soon after this process does, however that ends.
        done = subprocess.run(
            [tools / f"osrm-{tool}", *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        if done.returncode:
            raise InputError(_failure(source, profile, folder, done.returncode, done.stdout))


def _cannot_write(source: Path, root: Path, cause: str | None) -> str:
    return f"{source}: its roads cannot be saved in {root}: {cause}; XDG_CACHE_HOME moves that"


def _failure(source: Path, profile: Path, folder: Path, status: int, log: str) -> str:
    lines = [k.strip() for k in log.splitlines() if "[error]" in k or "what()" in k]
    said = _MARKUP.sub("", " ".join(lines[:2])).replace("what():", "").strip()[:300]
    is_full = "File too large" in log or "No space left" in log or status == -25  # SIGXFSZ.
    if is_full or shutil.disk_usage(folder).free < LEAST_FREE_BYTES:
        return _cannot_write(source, folder.parents[1], "the disk is full")
    if status == -9 or "bad_alloc" in log:
        return f"{source}: preparing it was ended, most likely for lack of memory"
    if "lua" in said.lower():
        return f"{profile}: OSRM cannot use this profile: {said}"
    if "no edges" in said.lower():
        return f"{source}: has no roads for the profile {profile.name}"
    return (
        f"{source}: is cut off, damaged or no OpenStreetMap extract; download it again. OSRM says: "
        f"{said or f'exit status {status}'}"
    )
