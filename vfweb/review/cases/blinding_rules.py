"""What is hidden from a reviewer, and until when. Only `blinding` asks here.

A verdict on a case shows the other verdicts on that case. All else that is hidden about a record
shows once the reviewer has judged each of its cases. Hidden detectors and references are hidden on
every copy of the record too.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from itertools import chain

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from analysis.signal import SignalKind
from vfweb.accounts.models import Role, User
from vfweb.records.models import Record, Status, StoredSignal
from vfweb.review.cases import progress
from vfweb.review.models import Annotation, Case

# What is found in a recording, and so also in its copies.
FINDINGS = frozenset(("detectors", "reference"))


def with_hidden_verdicts(user: User, records: QuerySet[Record]) -> list[int]:
    """The ids of those in which their collection hides others' verdicts."""
    blind = records.filter(collection__blind=True)
    if user.role != Role.REVIEWER or not blind.exists():
        return []
    annotated = Exists(Annotation.objects.filter(record=OuterRef("pk")))
    took_part = Exists(progress.own_verdicts(user).filter(record=OuterRef("pk")))
    hidden = blind.filter(_cases_left(user) | (annotated & ~took_part))
    return list(hidden.values_list("pk", flat=True))


class Rules:
    """What a user's collections, samples and required practice sets hide in some records.

    While the user is judging, these records count as unfinished.
    """

    def __init__(self, user: User, record_ids: Iterable[int], is_judging: bool = False) -> None:
        self._user, record_ids = user, set(record_ids)
        self._judging = record_ids if is_judging and user.role == Role.REVIEWER else set()
        # By collection, of those that may hide anything.
        self._hides: dict[int, set[str]] = {}
        self._has_sample = self._has_open_sample = self._has_pass_mark = False
        if user.role == Role.REVIEWER:
            self._read_settings()
        self._record_ids = record_ids if self._hides else set()

    def _read_settings(self) -> None:
        rows = self._user.collections.order_by().values_list(
            "pk", "hide_detectors", "hide_reference", "samples__closed", "practice_sets__pass_mark"
        )
        for pk, detectors, reference, is_closed, pass_mark in rows:
            self._has_sample |= is_closed is not None
            self._has_open_sample |= is_closed is False
            self._has_pass_mark |= pass_mark is not None
            if detectors or reference or is_closed is not None or pass_mark is not None:
                settings = {"detectors": detectors, "reference": reference}
                self._hides[pk] = {name for name in settings if settings[name]}

    @cached_property
    def hidden(self) -> dict[int, set[str]]:
        """The names of what is hidden, by the id of each record in which anything is."""
        hidden: defaultdict[int, set[str]] = defaultdict(set)
        for pk, blind in Record.objects.filter(pk__in=self._judging).values_list(
            "pk", "collection__blind"
        ):
            hidden[pk] |= {"answered", "verdicts"} if blind else {"answered"}
        if not self._record_ids:
            return dict(hidden)
        by_original = {pk: self._settings[pk] for pk in self._unfinished()}
        tested = self._tested()
        by_original |= {pk: set(FINDINGS) for pk in tested}
        for pk in by_original.keys() & self._record_ids:
            hidden[pk] |= by_original[pk]
        # No one can judge a removed record, so it would hide its copies for ever.
        present = {pk for pk, _, removed_at in self._originals if removed_at is None}
        for copies in self._copies:
            if names := set[str]().union(*(by_original.get(pk, ()) for pk in copies & present)):
                for pk in copies & self._record_ids:
                    hidden[pk] |= names
        for pk in tested & self._record_ids:
            hidden[pk] |= {"answered", "verdicts"}
        for pk in self._unread():
            hidden[pk].add("reference")
        return dict(hidden)

    def cases_in_view(self) -> list[int]:
        """Cases to be judged without something that these records now show, and not yet logged."""
        shown: defaultdict[int, set[str]] = defaultdict(set)
        for copies in self._copies if self._record_ids else ():
            hidden = (self.hidden.get(pk, set()) for pk in copies & self._record_ids)
            names = set[str]().union(*(FINDINGS - each for each in hidden))
            for pk in copies & self._settings.keys():
                shown[pk] |= names
        unblinded = [pk for pk in shown if shown[pk] & self._settings[pk]]
        sampled = [pk for pk in shown if shown[pk] and self._has_sample]
        if not (unblinded or sampled):
            return []
        cases = Case.objects.filter(
            Q(record__in=unblinded, active=True) | Q(record__in=sampled, kind=Case.SAMPLE)
        )
        unlogged = cases.exclude(disclosures__user=self._user)
        return list(unlogged.order_by().values_list("pk", flat=True))

    @cached_property
    def _copies(self) -> list[set[int]]:
        """Groups with the same files or, since annotations may differ, with an equal lead."""
        leads = StoredSignal.objects.filter(kind=SignalKind.ECG, minimum__lt=F("maximum"))
        own_leads = StoredSignal.objects.filter(record__in=self._record_ids, kind=SignalKind.ECG)
        own_files = Record.objects.filter(pk__in=self._record_ids)
        equal_leads = leads.filter(sha256__in=own_leads.values("sha256")).order_by()
        same_files = Record.objects.filter(content_hash__in=own_files.values("content_hash"))
        groups = defaultdict(set)
        for pk, digest in chain(
            equal_leads.values_list("record", "sha256"),
            same_files.values_list("pk", "content_hash"),
        ):
            groups[digest].add(pk)
        return list(groups.values())

    @cached_property
    def _originals(self) -> list[tuple[int, int, datetime | None]]:
        """Copies in collections that may hide anything. Removed ones live on in frozen versions."""
        originals = Record.objects.filter(
            pk__in=set(chain(*self._copies)), collection__in=list(self._hides)
        )
        return list(originals.values_list("pk", "collection", "removed_at"))

    @cached_property
    def _settings(self) -> dict[int, set[str]]:
        """What its collection's settings hide in each original."""
        return {pk: self._hides[collection] for pk, collection, _ in self._originals}

    def _unfinished(self) -> Iterable[int]:
        if not (hiding := [pk for pk, names in self._settings.items() if names]):
            return ()
        records = Record.objects.filter(
            _cases_left(self._user) | Q(pk__in=self._judging), pk__in=hiding
        )
        return records.values_list("pk", flat=True)

    def _tested(self) -> set[int]:
        """The records of a sample or a required practice set that awaits the user."""
        awaiting = Q(pk__in=[])
        if self._has_open_sample:
            samples = progress.samples_awaiting(self._user).values_list("pk", flat=True)
            awaiting |= Q(window__sample__in=list(samples))
        if self._has_pass_mark:
            sets = progress.required_practice_sets(self._user).values_list("pk", flat=True)
            awaiting |= Q(question__practice_set__in=list(sets))
        cases = Case.objects.filter(awaiting, record__in=list(self._settings))
        return set(cases.order_by().values_list("record", flat=True))

    def _unread(self) -> Iterable[int]:
        """Until its leads are stored, an upload cannot be told from a copy."""
        if not any("reference" in names for names in self._hides.values()):
            return ()
        own = Record.objects.filter(pk__in=self._record_ids, uploaded_by=self._user)
        return own.filter(stored_signals=None).values_list("pk", flat=True)


def _cases_left(user: User) -> Q:
    unjudged = Case.objects.filter(~progress.answered_by(user), record=OuterRef("pk"), active=True)
    # Until the analysis is done, the cases are not known.
    return Q(Exists(unjudged)) | ~Q(status=Status.DONE)
