from vfweb.review.models.annotations import (
    Annotation,
    AnnotationQuerySet,
    CoveringAnnotation,
    Disclosure,
    Layer,
)
from vfweb.review.models.cases import Assignment, Case, CaseQuerySet, ListedEvent, Skip
from vfweb.review.models.practice import (
    PracticeAnswer,
    PracticeAttempt,
    PracticeQuestion,
    PracticeSet,
)
from vfweb.review.models.samples import Sample, SampledWindow
from vfweb.review.models.statistics import StoredCounts, StoredStatistics
from vfweb.review.models.versions import FrozenReference, Version
from vfweb.review.models.worklists import Source, Worklist, WorklistQuerySet

__all__ = [
    "Annotation",
    "AnnotationQuerySet",
    "Assignment",
    "Case",
    "CaseQuerySet",
    "CoveringAnnotation",
    "Disclosure",
    "FrozenReference",
    "Layer",
    "ListedEvent",
    "PracticeAnswer",
    "PracticeAttempt",
    "PracticeQuestion",
    "PracticeSet",
    "Sample",
    "SampledWindow",
    "Skip",
    "Source",
    "StoredCounts",
    "StoredStatistics",
    "Version",
    "Worklist",
    "WorklistQuerySet",
]
