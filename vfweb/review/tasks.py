from typing import Any

from vfweb.accounts.models import Collection, User
from vfweb.celery import app
from vfweb.review import collection_statistics
from vfweb.review.references import Choice
from vfweb.review.statistics import Method


@app.task(name=collection_statistics.REFRESH_TASK)
def refresh_statistics(user_id: int, collection_id: int, method: dict[str, Any]) -> None:
    """A lost message does no harm: the page asks again for as long as its figures are old."""
    collection_statistics.refresh(
        User.objects.get(pk=user_id),
        Collection.objects.get(pk=collection_id),
        Method(**method | {"reference": Choice.parse(method["reference"])}),
    )
