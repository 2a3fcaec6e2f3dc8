"""Component names of the OpenAPI schema. Generated clients depend on them, so they never change."""

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import Direction
from rest_framework.serializers import Serializer

# The released components that are not named after their serializer.
COMPONENT_NAMES = {
    "AgreementSerializer": "AgreementShape",
    "AnnotationSerializer": "AnnotationShape",
    "BatchDetailSerializer": "BatchInFullShape",
    "BatchItemSerializer": "ItemShape",
    "BatchSerializer": "BatchShape",
    "CaseDetailSerializer": "CaseInFullShape",
    "CaseSerializer": "CaseShape",
    "CollectionSerializer": "CollectionShape",
    "CountSerializer": "CountShape",
    "DatabaseSerializer": "DatabaseShape",
    "DetectorSerializer": "DetectorShape",
    "DetectorSeriesSerializer": "SeriesShape",
    "EvaluationSerializer": "EvaluationShape",
    "ImportResultSerializer": "ImportedShape",
    "LibraryEntrySerializer": "EntryShape",
    "MetricsSerializer": "FiguresShape",
    "NewBatchSerializer": "BatchOrder",
    "NewTokenSerializer": "NewTokenShape",
    "OriginalFileSerializer": "FileShape",
    "OwnDetectorSerializer": "OwnDetectorShape",
    "PooledMetricsSerializer": "PooledFiguresShape",
    "RecordSerializer": "RecordShape",
    "ReferenceVersionSerializer": "VersionShape",
    "ResultsSerializer": "ResultsShape",
    "ReviewerAgreementSerializer": "ReviewerAgreementShape",
    "ReviewerPairSerializer": "PairShape",
    "RunSerializer": "RunShape",
    "SignalHeaderSerializer": "SignalShape",
    "TokenSerializer": "TokenShape",
    "UploadedRecordSerializer": "UploadedShape",
}


class StableNameSchema(AutoSchema):
    def get_serializer_name(self, serializer: Serializer, direction: Direction) -> str:
        name = type(serializer).__name__
        return COMPONENT_NAMES.get(name, name)
