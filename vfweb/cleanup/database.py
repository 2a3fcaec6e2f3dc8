"""Remove deleted rows from Postgres's files, where they would otherwise linger."""

import time
from collections.abc import Sequence

from django.db import OperationalError, connection
from django.db.backends.utils import CursorWrapper

_PATIENCE_S = 2
_LOCK_NOT_AVAILABLE = "55P03"
_OLDER_TRANSACTIONS = """
    SELECT FROM pg_stat_activity
    WHERE pid <> pg_backend_pid() AND backend_type = 'client backend' AND (
        age(backend_xid) > age(%(now)s::xid)
        OR datname = current_database() AND age(backend_xmin) > age(%(now)s::xid)
    )
"""
_SPARE_LOG_SEGMENTS = """
    SELECT count(*) FROM pg_ls_waldir()
    WHERE length(name) = 24 AND name > pg_walfile_name(pg_current_wal_lsn())
"""


def purge_deleted_rows(tables: Sequence[str]) -> bool:
    """Rewrite these tables. False if another transaction, such as a backup, is in the way.

    A superuser also renews the planner's samples of them, and drops the write-ahead log.
    """
    if connection.in_atomic_block:
        return False
    names = ", ".join(map(connection.ops.quote_name, tables))
    with connection.cursor() as cursor:
        # Readers queue behind a rewrite that waits for its lock, so it must not wait long.
        cursor.execute("SET lock_timeout = '1s'")
        try:
            if not _rewrite(cursor, names):
                return False
            if _setting(cursor, "is_superuser") != "on":
                cursor.execute(f"ANALYZE {names}")
                return True
            # ANALYZE alone would keep the samples of a table that is now empty.
            cursor.execute(
                "DELETE FROM pg_statistic WHERE starelid = ANY(%s::regclass[])", [list(tables)]
            )
            cursor.execute(f"ANALYZE {names}")
            if not _rewrite(cursor, "pg_statistic"):
                return False
            _drop_write_ahead_log(cursor)
        except OperationalError as error:
            if getattr(error.__cause__, "sqlstate", None) != _LOCK_NOT_AVAILABLE:
                raise
            return False
        finally:
            cursor.execute("RESET lock_timeout")
    return True


def _rewrite(cursor: CursorWrapper, names: str) -> bool:
    """A rewrite keeps the deleted rows that an older transaction can still see, so wait first."""
    cursor.execute("SELECT xid(pg_snapshot_xmax(pg_current_snapshot()))::text")
    (now,) = cursor.fetchone()
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        cursor.execute(_OLDER_TRANSACTIONS, {"now": now})
        if not cursor.rowcount:
            cursor.execute(f"VACUUM FULL {names}")
            return True
        time.sleep(0.02)
    return False


def _drop_write_ahead_log(cursor: CursorWrapper) -> None:
    if _setting(cursor, "wal_recycle") == "off":
        # Segments that were recycled before the setting was turned off must be used up too.
        cursor.execute(_SPARE_LOG_SEGMENTS)
        for _ in range(cursor.fetchone()[0] + 1):
            cursor.execute("SELECT pg_logical_emit_message(false, 'vfweb', ''), pg_switch_wal()")
        cursor.execute("CHECKPOINT")


def _setting(cursor: CursorWrapper, name: str) -> str:
    cursor.execute("SELECT current_setting(%s)", [name])
    return str(cursor.fetchone()[0])
