"""The user's own OSRM server. No proxy is used and no redirect followed, so only it is asked."""

import http.client
import json
import time
from urllib.parse import urlsplit

import numpy as np

from parallel_splp.roads.block import Block
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

BLOCK_SIDE = 100  # By default, a server takes tables of up to this many starts and ends.
TIMEOUT_SECONDS = 30.0
PAUSES = 0.3, 1.0  # Seconds before the second attempt, and before the last.
MOST_BYTES = 10_000_000  # Of a reply. That for a full block has about 200,000.
_PASSING = {408, 429, 500, 502, 503, 504}  # Statuses after which another attempt may succeed.
_TOO_LONG = {413, 414, 431}


class _TooBig(Exception):
    pass


class Server:
    def __init__(self, address: str) -> None:
        self._address = address
        self._most_pairs = BLOCK_SIDE**2
        try:
            self._parts = parts = urlsplit(address)
            is_plain = parts.hostname and not (parts.username or parts.query or parts.port == 0)
        except ValueError:
            is_plain = False
        if not (is_plain and address.isascii() and address.isprintable() and " " not in address):
            raise InputError("--roads: expected an address such as http://localhost:5000")

    def __call__(self, starts: Array, ends: Array) -> Block:
        """A block that is too big for the server is halved, and so are all later ones."""
        pairs = len(starts) * len(ends)
        if pairs <= self._most_pairs:
            try:
                return self._with_retries(starts, ends)
            except _TooBig:
                if pairs == 1:
                    raise self._error("refuses even one pair as too many") from None
                self._most_pairs = pairs // 2
        if len(starts) > len(ends):
            first, second = (self(half, ends) for half in np.array_split(starts, 2))
            seconds, metres, off = (
                np.concatenate(k) for k in zip(first[:3], second[:3], strict=True)
            )
            return Block(seconds, metres, off, np.maximum(first.off_end, second.off_end))
        first, second = (self(starts, half) for half in np.array_split(ends, 2))
        seconds, metres = (np.hstack(k) for k in zip(first[:2], second[:2], strict=True))
        off = np.append(first.off_end, second.off_end)
        return Block(seconds, metres, np.maximum(first.off_start, second.off_start), off)

    def _with_retries(self, starts: Array, ends: Array) -> Block:
        for pause in (0, *PAUSES):
            time.sleep(pause)
            try:
                status, body = self._get(_query(starts, ends))
                if status not in _PASSING:
                    return self._block(status, body, len(starts), len(ends))
                cause = f"answers with status {status}"
            except TimeoutError:
                cause = f"gives no answer within {TIMEOUT_SECONDS:g} s"
            except (OSError, http.client.HTTPException) as error:
                cause = f"cannot be asked: {getattr(error, 'strerror', None) or error}"
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, RecursionError):
                cause = "sends a reply that is cut off, or not that of OSRM's table service"
        raise self._error(f"{cause}, in {len(PAUSES) + 1} attempts")

    def _get(self, query: str) -> tuple[int, bytes]:
        parts = self._parts
        kind = (
            http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        )
        connection = kind(parts.netloc, timeout=TIMEOUT_SECONDS)
        deadline = time.monotonic() + TIMEOUT_SECONDS
        try:
            connection.request("GET", parts.path.rstrip("/") + query)
            reply = connection.getresponse()
            body = b""
            while len(body) < MOST_BYTES and (piece := reply.read1(2**16)):
                if time.monotonic() > deadline:
                    raise TimeoutError
                body += piece
            return reply.status, body
        finally:
            connection.close()

    def _block(self, status: int, body: bytes, starts: int, ends: int) -> Block:
        if status == http.HTTPStatus.OK:
            return Block.of(json.loads(body), starts, ends)
        if status in _TOO_LONG or b'"TooBig"' in body:
            raise _TooBig
        said = " ".join(body[:200].decode(errors="replace").split())
        raise self._error(f"refuses with status {status}: {said}".removesuffix(": "))

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._address}: the server {cause}")


def _query(starts: Array, ends: Array) -> str:
    """A server ignores the name of the profile."""
    points = ";".join(
        f"{lon:.6f},{lat:.6f}" for lon, lat in np.concatenate([starts, ends]).tolist()
    )
    numbers = list(map(str, range(len(starts) + len(ends))))
    return (
        f"/table/v1/driving/{points}?sources={';'.join(numbers[: len(starts)])}"
        f"&destinations={';'.join(numbers[len(starts) :])}"
        "&annotations=duration,distance&generate_hints=false"
    )
