from drf_spectacular.generators import SchemaGenerator

RELEASED_COMPONENTS = """
    AcceptanceRequest AgreementShape AnnotationShape Assignees AssigneesRequest BatchInFullShape
    BatchOrderRequest BatchShape BatchUploadRequest CaseInFullShape CaseShape CollectionShape
    CollectionShapeRequest CorrectionRequest CountShape DatabaseShape DecisionRequest
    DetectorShape EntryShape EraseRequest Error EvaluationShape FiguresShape FileShape
    ImportedShape ItemShape LabelTableRequest MarkRequest NewRunRequest NewTokenShape
    OwnDetectorShape OwnDetectorUploadRequest PaginatedAnnotationShapeList
    PaginatedBatchShapeList PaginatedCaseShapeList PaginatedCollectionShapeList
    PaginatedDetectorShapeList PaginatedEntryShapeList PaginatedRecordShapeList
    PaginatedRunShapeList PaginatedTokenShapeList PaginatedVersionShapeList PairShape
    PatchedCollectionShapeRequest PatchedRenameRequest PooledFiguresShape ReasonRequest
    RecordShape RecordUploadRequest ResultsShape ReviewerAgreementShape RunShape SeriesShape
    SignalShape TokenShape UploadedShape VerdictRequest VersionShape VersionShapeRequest
"""


def test_the_schema_keeps_every_released_component_name():
    components = SchemaGenerator().get_schema(public=True)["components"]["schemas"]
    assert set(RELEASED_COMPONENTS.split()) - components.keys() == set()
