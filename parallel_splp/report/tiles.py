"""The server whose tiles the browser lays under a map."""

import re
from typing import NamedTuple

from parallel_splp.support.errors import InputError

_ADDRESS = re.compile(r"(https?://([A-Za-z0-9.-]+)(?::\d+)?)/[^\s\"'<>]*")


class Tiles(NamedTuple):
    url: str  # With {z}, {x} and {y}.
    origin: str  # Which the page's security policy lets the browser ask.
    credit: str


OPEN_STREET_MAP = Tiles(
    "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "https://tile.openstreetmap.org",
    "© OpenStreetMap contributors",
)


def tiles_from(url: str | None, credit: str | None, basemap: bool) -> Tiles | None:
    if url is None:
        if credit is not None:
            raise InputError("--tiles-credit goes with --tiles")
        return OPEN_STREET_MAP if basemap else None
    # Leaflet's addresses choose among a server's names by {s}, and ask for finer tiles by {r}.
    url = url.replace("{s}", "a").replace("{r}", "")
    address = _ADDRESS.fullmatch(url)
    if not (address and all(f"{{{name}}}" in url for name in "zxy")):
        raise InputError(
            f"--tiles {url}: expected an address with {{z}}, {{x}} and {{y}} in its path, as in "
            f"{OPEN_STREET_MAP.url}"
        )
    usual = OPEN_STREET_MAP.credit if "openstreetmap" in address[2] else f"Tiles: {address[2]}"
    return Tiles(url, address[1], credit or usual)
