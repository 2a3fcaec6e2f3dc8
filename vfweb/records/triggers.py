"""Rules that the database enforces itself, whatever code or person is connected to it."""

import pgtrigger

_REFUSE = "RAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'restrict_violation';"
_ALLOW_IF_ERASED = """
    IF TG_OP = 'DELETE'
        AND EXISTS (SELECT FROM records_erasure WHERE record_number = OLD.record_id)
    THEN RETURN OLD; END IF;
"""


def append_only(*, until_erased: bool = False) -> list[pgtrigger.Trigger]:
    """With `until_erased`, a row may go once the erasure of its record is in the log."""
    return [
        pgtrigger.Trigger(
            name="append_only",
            when=pgtrigger.Before,
            operation=pgtrigger.Update | pgtrigger.Delete,
            func=(_ALLOW_IF_ERASED if until_erased else "") + _REFUSE,
        ),
        pgtrigger.Trigger(
            name="no_truncate",
            when=pgtrigger.Before,
            level=pgtrigger.Statement,
            operation=pgtrigger.Truncate,
            func=_REFUSE,
        ),
    ]
