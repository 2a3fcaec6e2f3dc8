"""HTTP requests to PhysioNet or a mirror, with limits on size and on redirects."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import httpx

from analysis.records.text import decode

CONNECT_S = 2.5
READ_S = 20
_MAX_LIST_BYTES = 64 * 2**20
_MAX_REDIRECTS = 5
UNREACHABLE = "PhysioNet cannot be reached from this server. Check its network, or upload files."

TraceCallback = Callable[[str, Any], None] | None


class PhysioNetError(Exception):
    """The message says what could not be had, and why."""


class TransientError(PhysioNetError):
    """Worth another try."""


class PageUnavailableError(PhysioNetError):
    """Absent, forbidden or something else, as a mirror answers for all but its files."""


class NotFoundError(PageUnavailableError):
    """The server has no such page or file."""


def get_text(client: httpx.Client, path: str, name: str, trace: TraceCallback = None) -> str:
    buffer = io.BytesIO()
    get_into(client, path, name, buffer, _MAX_LIST_BYTES, trace)
    return decode(buffer.getvalue())


def get_into(
    client: httpx.Client,
    path: str,
    name: str,
    into: IO[bytes],
    limit: int,
    trace: TraceCallback = None,
) -> None:
    too_large = PhysioNetError(f"{name} is too large; {limit / 2**20:,.0f} MB is all that fits.")
    try:
        with _response(client, path, name, trace) as response:
            stated = response.headers.get("Content-Length", "")
            if stated.isdecimal() and int(stated) > limit:
                raise too_large
            for chunk in response.iter_bytes():
                if into.tell() + len(chunk) > limit:
                    raise too_large
                into.write(chunk)
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
        raise TransientError(UNREACHABLE) from error
    except (httpx.UnsupportedProtocol, httpx.InvalidURL) as error:
        raise PhysioNetError("The server's address for PhysioNet is not valid.") from error
    except httpx.HTTPError as error:
        raise TransientError(f"PhysioNet stopped answering while sending {name}.") from error


@contextmanager
def _response(
    client: httpx.Client, path: str, name: str, trace: TraceCallback
) -> Iterator[httpx.Response]:
    url: httpx.URL | str = path
    for _ in range(_MAX_REDIRECTS):
        with client.stream("GET", url, extensions={"trace": trace} if trace else {}) as response:
            if response.next_request is None:
                _check_status(response.status_code, name)
                yield response
                return
            url, home = response.next_request.url, client.base_url
        if url.netloc != home.netloc or url.scheme not in (home.scheme, "https"):
            raise PhysioNetError(f"PhysioNet points to another host for {name}; it was not asked.")
    raise PhysioNetError(f"PhysioNet redirects too often for {name}.")


def _check_status(status: int, name: str) -> None:
    if status in (401, 403):
        raise PageUnavailableError(f"{name} is not open: PhysioNet asks for credentials.")
    if status in (404, 410):
        raise NotFoundError(f"PhysioNet does not have {name}.")
    if status != 200:
        kind = TransientError if status >= 500 or status in (408, 429) else PhysioNetError
        raise kind(f"PhysioNet answered with error {status} for {name}. Try again later.")
