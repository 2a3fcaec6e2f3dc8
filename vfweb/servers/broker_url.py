"""One reading of REDIS_URL, since redis-py and Celery spell its options differently."""

import ssl
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from vfweb.servers.folder import ServerError

_SCHEMES = {"redis": "redis", "valkey": "redis", "rediss": "rediss", "valkeys": "rediss"}
_SCHEMES |= {"unix": "unix", "redis+socket": "unix"}
_VERIFY_MODES = {
    "required": ssl.CERT_REQUIRED,
    "optional": ssl.CERT_OPTIONAL,
    "none": ssl.CERT_NONE,
}
_TLS_OPTIONS = (
    *("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data", "ssl_certfile", "ssl_keyfile"),
    *("ssl_password", "ssl_ciphers", "ssl_cert_reqs", "ssl_check_hostname"),
)


@dataclass(frozen=True)
class BrokerUrl:
    """The broker's address for each of its two clients.

    Over TLS both verify the certificate and its host name, unless the address says not to.

    >>> BrokerUrl.parse("redis://cache?db=2").for_celery
    'redis://cache/2'
    """

    for_redis: str
    for_celery: str
    celery_tls: dict[str, Any] | None

    @classmethod
    def parse(cls, url: str) -> "BrokerUrl":
        """Raises ServerError, whose message never quotes the address and its password."""
        try:
            parts = urlsplit(url)
            scheme, _ = _SCHEMES[parts.scheme], parts.port
        except (KeyError, ValueError):
            raise ServerError("REDIS_URL is no redis://, rediss:// or unix:// address.") from None
        options = dict(parse_qsl(parts.query))
        database = "" if scheme == "unix" else parts.path.strip("/")
        database = options.pop("db", options.pop("virtual_host", database)) or "0"
        if not database.isdecimal():
            raise ServerError("The database in REDIS_URL must be a number.")
        user = unquote(parts.username or options.pop("username", ""))
        password = unquote(parts.password) if parts.password else options.pop("password", "")
        login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user or password else ""
        host = parts.netloc.rpartition("@")[2]
        tls = _take_tls_options(options, scheme)
        if scheme == "unix":
            query = urlencode(options | {"db": database})
            celery = f"redis+socket://{login}{parts.path}?virtual_host={database}"
            return cls(f"unix://{login}{parts.path}?{query}", celery, None)
        address = f"{scheme}://{login}{host}/{database}"
        query = urlencode(options | tls)
        celery_tls = tls | {"ssl_cert_reqs": _VERIFY_MODES[tls["ssl_cert_reqs"]]} if tls else None
        return cls(f"{address}?{query}" if query else address, address, celery_tls)


def _take_tls_options(options: dict[str, str], scheme: str) -> dict[str, Any]:
    tls: dict[str, Any] = {
        name: options.pop(name) for name in list(options) if name.startswith("ssl_")
    }
    if scheme != "rediss":
        if tls:
            raise ServerError("REDIS_URL has TLS options, so it must start with rediss://.")
        return {}
    if unknown := sorted(tls.keys() - set(_TLS_OPTIONS)):
        raise ServerError(f"REDIS_URL takes {', '.join(_TLS_OPTIONS)}, but not {unknown[0]}.")
    mode = tls.get("ssl_cert_reqs", "required").lower().removeprefix("ssl.").removeprefix("cert_")
    if mode not in _VERIFY_MODES:
        raise ServerError("ssl_cert_reqs in REDIS_URL must be required, optional or none.")
    checks_name = tls.get("ssl_check_hostname", "").lower() not in ("0", "f", "false", "n", "no")
    return tls | {"ssl_cert_reqs": mode, "ssl_check_hostname": checks_name and mode != "none"}
