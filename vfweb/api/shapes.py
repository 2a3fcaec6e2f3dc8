"""The shapes of the API's answers."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from vfweb.records.models import Record
from vfweb.review.models import Annotation
from vfweb.runs.models import Run


def _username(source: str, **options: Any) -> s.CharField:
    return s.CharField(source=f"{source}.username", **options)


class SignalShape(s.Serializer):
    name = s.CharField(allow_blank=True)
    unit = s.CharField(allow_blank=True)


class FileShape(s.Serializer):
    name = s.CharField()
    size = s.IntegerField()
    sha256 = s.CharField()


class RecordShape(s.ModelSerializer):
    warnings = s.ListField(child=s.CharField())
    signals = SignalShape(many=True)
    ecg = s.ListField(child=s.IntegerField(), help_text="The signal behind each `channel`.")
    files = FileShape(many=True)
    vf_found_s = s.IntegerField(
        allow_null=True, help_text="Seconds in which most of the default panel says VF."
    )
    patient_fields = s.SerializerMethodField(help_text="Null unless the collection shows them.")

    class Meta:
        model = Record
        fields = read_only_fields = (
            *("id", "name", "collection", "status", "progress", "error", "warnings", "format"),
            *("duration_s", "signals", "ecg", "vf_found_s", "simulated", "credit", "licence"),
            *("files", "patient_fields", "created_at"),
        )

    @extend_schema_field(s.DictField(child=s.CharField(allow_blank=True), allow_null=True))
    def get_patient_fields(self, record: Record) -> dict[str, str] | None:
        return record.shown_patient_fields


class UploadedShape(RecordShape):
    duplicate = s.BooleanField(help_text="The collection already had this record.")

    class Meta(RecordShape.Meta):
        fields = (*RecordShape.Meta.fields, "duplicate")  # type: ignore[assignment]


class RunShape(s.ModelSerializer):
    progress = s.FloatField()
    outdated = s.BooleanField(source="is_outdated", help_text="Made by older detectors.")
    detectors = s.DictField(child=s.DictField(), help_text="Version, parameters and rule, by id.")
    signals = s.ListField(child=s.IntegerField())
    signal_hashes = s.ListField(child=s.CharField())
    detector_errors = s.DictField(child=s.CharField())

    class Meta:
        model = Run
        fields = read_only_fields = (
            *("id", "record", "is_main", "status", "progress", "error", "detectors"),
            *("detector_errors", "signals", "signal_hashes", "created_at", "finished_at"),
            "outdated",
        )


class SeriesShape(s.Serializer):
    score = s.ListField(child=s.FloatField(allow_null=True))
    vf = s.ListField(child=s.BooleanField(allow_null=True), help_text="Null: no decision.")
    label = s.ListField(  # type: ignore[assignment]
        child=s.CharField(allow_null=True),
        required=False,
        help_text="From a detector that names the rhythm: VF, VT, ASYS, NOISE or OTHER.",
    )


class ResultsShape(s.Serializer):
    record = s.CharField()
    channel = s.CharField(allow_blank=True)
    fs = s.FloatField()
    duration_s = s.FloatField()
    range_mv = s.ListField(child=s.FloatField(), allow_null=True)
    warnings = s.ListField(child=s.CharField())
    time_s = s.ListField(child=s.IntegerField())
    reference = s.ListField(child=s.BooleanField(allow_null=True), allow_null=True)
    detectors = s.DictField(child=SeriesShape())


def _ratio() -> s.FloatField:
    return s.FloatField(allow_null=True)


class FiguresShape(s.Serializer):
    """Ratios are percentages, but for kappa. Null means not defined."""

    tp, fp, fn, tn, undecided = (s.IntegerField() for _ in range(5))
    vf_no_signal = s.IntegerField(help_text="The seconds of `fn` that had no signal to decide on.")
    episodes_no_signal = s.IntegerField(help_text="The missed episodes that had none.")
    se, sp, ppv, accuracy, ber, kappa, auc = (_ratio() for _ in range(7))
    se_at_sp95, se_at_sp99, delay_s, false_alarms_per_hour = (_ratio() for _ in range(4))
    ec57 = s.DictField(child=_ratio())
    rhythms = s.DictField(child=s.DictField(child=_ratio()))
    independent = s.BooleanField(help_text="False if the model was trained on a scored record.")
    held_out = s.BooleanField(
        help_text="Training records were scored by models that left them out."
    )


class AgreementShape(s.Serializer):
    reference = s.CharField(allow_null=True, help_text="The one used; null if there is none.")
    protocol = s.CharField()
    detectors = s.DictField(child=FiguresShape())
    errors = s.DictField(child=s.CharField())  # type: ignore[assignment]
    kappa = s.DictField(help_text="`ids`, and the matrix `kappa` between those detectors.")


class PooledFiguresShape(FiguresShape):
    intervals = s.DictField(help_text="95% intervals, from resampling records.")
    records = s.IntegerField(help_text="Those that it has results for.")
    threshold = s.FloatField()
    vf_above = s.BooleanField()
    mixed_thresholds = s.BooleanField()
    curve = s.DictField(child=s.ListField(child=s.FloatField()))
    by_record = s.DictField(child=s.DictField(child=s.IntegerField()))


class EvaluationShape(s.Serializer):
    reference = s.CharField()
    protocol = s.CharField()
    records, decisions, vf_decisions = (s.IntegerField() for _ in range(3))
    detectors = s.DictField(child=PooledFiguresShape())
    record_names = s.DictField(child=s.CharField())
    left_out = s.DictField(child=s.IntegerField())
    reviewed_disagreements = s.IntegerField(
        required=False,
        help_text="Cases that detectors raised and whose verdicts are in the reference. "
        "Any make the figures flatter the detectors.",
    )


class AnnotationShape(s.ModelSerializer):
    owner = _username("owner")
    author = _username("author")
    in_force = s.BooleanField(help_text="Neither replaced nor retired.")

    class Meta:
        model = Annotation
        fields = read_only_fields = (
            *("id", "record", "case", "layer", "owner", "label", "start_s", "end_s", "comment"),
            *("in_force", "retired", "author", "created_at", "reason", "replaces", "accepts"),
            "informed",
        )


class CaseShape(s.Serializer):
    id = s.IntegerField()
    record = s.IntegerField()
    record_name = s.CharField()
    collection = s.IntegerField()
    channel = s.IntegerField(help_text="The lead that shows it best.")
    start_s = s.FloatField()
    end_s = s.FloatField()
    kind = s.CharField(help_text="`hidden` while blind review hides why it was raised.")
    reason = s.CharField()
    state = s.ChoiceField(["open", "agreed", "disputed", "settled"])
    my_verdict = s.IntegerField(
        allow_null=True, help_text="The id of your verdict, or of your annotation that covers it."
    )


class CaseInFullShape(CaseShape):
    annotations = AnnotationShape(many=True, help_text="Those in force on it that you may see.")
    revision = s.IntegerField(
        allow_null=True, help_text="For admins: what `settle` takes as `seen`."
    )


class CountShape(s.Serializer):
    count = s.IntegerField()
