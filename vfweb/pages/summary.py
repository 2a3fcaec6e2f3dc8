"""What happened in a record, and the episodes of a whole collection."""

from django.core.paginator import Paginator
from django.http import HttpRequest

from analysis.episodes import MISSING
from analysis.events import COMPRESSIONS
from analysis.reference import NOISE
from frontend.glossary import rhythm_name
from vfweb.accounts.access import get_collection
from vfweb.accounts.models import User
from vfweb.api.base import validate_query
from vfweb.api.summary.collection import EpisodeFilterSerializer
from vfweb.pages.common import Context, page, paged
from vfweb.records.models import UNDER_WAY
from vfweb.review.cases import listing
from vfweb.review.cases.blinding import get_record
from vfweb.review.summary import collection as table
from vfweb.review.summary.episodes import RHYTHMS, SOURCES
from vfweb.review.summary.record import RecordSummary, clock_at, measure, shows_findings
from vfweb.runs import services
from vfweb.runs.models import FoundEpisode, Job

_SIDE_ROWS = 100


@page("records/summary.html")
def of_record(request: HttpRequest, user: User, id: int) -> Context:
    record = get_record(user, id)
    run = services.get_run(record)
    summary = RecordSummary.open(user, run)
    rows = paged(request, summary.episodes)
    events = Paginator(summary.events(), _SIDE_ROWS).get_page(request.GET.get("events"))
    dropped = Paginator(summary.found(FoundEpisode.Kind.DROPPED), _SIDE_ROWS)
    is_surveying = run.jobs.filter(kind=Job.Kind.SURVEY).exists()
    return {
        "record": record,
        "run": run,
        "summary": summary,
        "busy": run.status in UNDER_WAY or (is_surveying and shows_findings(record)),
        "is_hidden": not shows_findings(record),
        "rows": rows,
        "episodes": [measure(run, each) for each in rows],
        "has_clock": clock_at(record, 0) is not None,
        "events": events,
        "event_rows": [(each, clock_at(record, each.time_s)) for each in events],
        "dropped": dropped.get_page(request.GET.get("dropped")),
        "noise_s": summary.unreadable_s.get(NOISE),
        "missing_s": summary.unreadable_s.get(MISSING),
        "case_count": listing.cases_of(record).count(),
    }


@page("collections/episodes.html")
def of_collection(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    given = validate_query(request.GET, EpisodeFilterSerializer)
    listed = table.episodes_of(user, collection, table.EpisodeFilter(**given))
    rows = paged(request, listed)
    episodes = list(table.measured(rows))
    return {
        "collection": collection,
        "given": given,
        "rows": rows,
        "episodes": episodes,
        "has_clock": any(each.clock for each in episodes),
        "record_count": len({record.pk for record, _ in listed}),
        "rhythms": [(each, rhythm_name(each)) for each in (*RHYTHMS, COMPRESSIONS)],
        "sources": SOURCES.items(),
    }
