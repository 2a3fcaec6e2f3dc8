"""What is hidden from a reviewer, and until when. Only `blinding` asks here.

A verdict on a case shows the other verdicts on that case. All else that is hidden about a record
shows once the reviewer has judged its cases in each of their worklists that hides it. Hidden
detectors and references are hidden on every copy of the record too.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from analysis.signal import SignalKind
from vfweb.accounts.models import Role, User
from vfweb.records.models import Record, Status, StoredSignal
from vfweb.review.cases import progress
from vfweb.review.models import Annotation, Case, Source, Worklist
from vfweb.review.models.worklists import RAISED_SOURCES

# What is found in a recording, and so also in its copies.
FINDINGS = frozenset(("detectors", "reference"))


def with_hidden_verdicts(user: User, records: QuerySet[Record]) -> list[int]:
    """The ids of those in which a blind worklist hides others' verdicts."""
    worklists = list(progress.reviewed_by(user).blind()) if user.role == Role.REVIEWER else []
    if not worklists:
        return []
    cases = Case.objects.filter(record=OuterRef("pk"), worklist__in=worklists, active=True)
    # Until the analysis is done, the cases are not known.
    raising = {each.collection_id for each in worklists if each.source in RAISED_SOURCES}
    unknown = Q(collection__in=raising) & ~Q(status=Status.DONE)
    marked = Q(Exists(Annotation.objects.rhythms().filter(record=OuterRef("pk"), case=None)))
    marked &= Q(collection__in={each.collection_id for each in worklists if each.takes_marks})
    took_part = Exists(progress.own_verdicts(user).filter(record=OuterRef("pk")))
    hidden = Q(Exists(cases.filter(progress.unanswered_by(user)))) | unknown | (marked & ~took_part)
    return list(records.filter(hidden).values_list("pk", flat=True))


def _findings_hidden_by(worklist: Worklist) -> set[str]:
    rules = worklist.rules
    return {name for name in FINDINGS if worklist.is_unaided or rules[f"hide_{name}"]}


class Rules:
    """What a user's worklists hide in some records.

    While the user is judging, these records count as unfinished.
    """

    def __init__(self, user: User, record_ids: Iterable[int], is_judging: bool = False) -> None:
        self._user, record_ids = user, set(record_ids)
        is_bound = user.role == Role.REVIEWER
        self._judging = record_ids if is_judging and is_bound else set()
        # Those that may hide findings. A closed one does not, but what it would hide is logged.
        self._hides = {
            each: names
            for each in (progress.visible_worklists(user) if is_bound else ())
            if (names := set(FINDINGS) if each.is_adjudicator else _findings_hidden_by(each))
        }
        self._record_ids = record_ids if self._hides else set()

    @cached_property
    def hidden(self) -> dict[int, set[str]]:
        """The names of what is hidden, by the id of each record in which anything is."""
        hidden = defaultdict(set, {pk: {"answered"} for pk in self._judging})
        blind = Case.objects.filter(record__in=self._judging, worklist__in=Worklist.objects.blind())
        for pk in blind.order_by().values_list("record", flat=True).distinct():
            hidden[pk].add("verdicts")
        if not self._record_ids:
            return dict(hidden)
        by_original, sealed = self._unfinished(), self._sealed()
        by_original |= {pk: set(FINDINGS) for pk in sealed}
        for pk in by_original.keys() & self._record_ids:
            hidden[pk] |= by_original[pk]
        # No one can judge a removed record, so it would hide its copies for ever.
        present = {each.pk for each in self._originals if each.removed_at is None}
        for copies in self._copies:
            if names := set[str]().union(*(by_original.get(pk, ()) for pk in copies & present)):
                for pk in copies & self._record_ids:
                    hidden[pk] |= names
        for pk in sealed & self._record_ids:
            hidden[pk] |= {"answered", "verdicts"}
        for pk in self._unread():
            hidden[pk].add("reference")
        return dict(hidden)

    def cases_in_view(self) -> list[int]:
        """Cases to be judged without something that these records now show, and not yet logged."""
        shown: dict[str, set[int]] = {name: set() for name in FINDINGS}
        for copies in self._copies if self._record_ids else ():
            for pk in copies & self._record_ids:
                for name in FINDINGS - self.hidden.get(pk, set()):
                    shown[name] |= copies
        in_view = Q(pk__in=[])
        for name, record_ids in shown.items():
            hiding = [each for each, names in self._hides.items() if name in names]
            in_view |= Q(record__in=record_ids, worklist__in=hiding)
        cases = Case.objects.filter(in_view, active=True).exclude(kind=Case.PRACTICE)
        return list(
            cases.exclude(disclosures__user=self._user).order_by().values_list("pk", flat=True)
        )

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
    def _originals(self) -> list[Any]:
        """Copies in collections that may hide anything. Removed ones live on in frozen versions."""
        collections = {each.collection_id for each in self._hides}
        originals = Record.objects.filter(
            pk__in=set(chain(*self._copies)), collection__in=collections
        )
        return list(originals.values_list("pk", "collection", "removed_at", "status", named=True))

    def _unfinished(self) -> dict[int, set[str]]:
        """What is hidden in each original by the worklists in which it has cases left."""
        mine = {
            each.pk: each
            for each in self._hides
            if each.is_reviewer and not (each.closed or each.is_unaided)
        }
        left = Q(active=True) & progress.unanswered_by(self._user) | Q(record__in=self._judging)
        cases = Case.objects.filter(
            left, worklist__in=mine, record__in=[it.pk for it in self._originals]
        )
        hidden = defaultdict[int, set[str]](set)
        for pk, worklist in cases.order_by().values_list("record", "worklist").distinct():
            hidden[pk] |= self._hides[mine[worklist]]
        # Until the analysis is done, the cases are not known.
        for record in (each for each in self._originals if each.status != Status.DONE):
            for each in mine.values():
                if each.collection_id == record.collection and each.source in RAISED_SOURCES:
                    hidden[record.pk] |= self._hides[each]
        return dict(hidden)

    def _sealed(self) -> set[int]:
        """The records in which all is hidden, even on cases that the user has judged.

        They are those of a sample or of required practice that awaits the user, and of a worklist
        that the user adjudicates.
        """
        worklists = [each for each in self._hides if not each.closed]
        sealing = [each.pk for each in worklists if each.is_adjudicator]
        if samples := [it for it in worklists if it.source == Source.SAMPLE and it.is_reviewer]:
            waiting = Case.objects.filter(
                progress.awaits(self._user, samples), record__removed_at=None
            )
            sealing += waiting.order_by().values_list("worklist", flat=True).distinct()
        if any(each.source == Source.PRACTICE for each in worklists):
            sealing += progress.required_practice_sets(self._user).values_list(
                "worklist", flat=True
            )
        cases = Case.objects.filter(
            worklist__in=sealing, active=True, record__in=[each.pk for each in self._originals]
        )
        return set(cases.order_by().values_list("record", flat=True))

    def _unread(self) -> Iterable[int]:
        """Until its leads are stored, an upload cannot be told from a copy."""
        if not any(each.rules["hide_reference"] and not each.closed for each in self._hides):
            return ()
        own = Record.objects.filter(pk__in=self._record_ids, uploaded_by=self._user)
        return own.filter(stored_signals=None).values_list("pk", flat=True)
