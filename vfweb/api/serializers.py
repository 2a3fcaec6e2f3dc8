"""Serializers of the responses that several routes give."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from vfweb.records.models import Record
from vfweb.review import questions
from vfweb.review.models import Annotation
from vfweb.runs.models import Run


def _username(source: str, **options: Any) -> serializers.CharField:
    return serializers.CharField(source=f"{source}.username", **options)


class SignalHeaderSerializer(serializers.Serializer):
    name = serializers.CharField(allow_blank=True)
    unit = serializers.CharField(allow_blank=True)
    rate_from = serializers.CharField(allow_blank=True, help_text="How its rate was known.")
    unit_from = serializers.CharField(allow_blank=True, help_text="How its unit was known.")


class OriginalFileSerializer(serializers.Serializer):
    name = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField()


class RecordSerializer(serializers.ModelSerializer):
    warnings = serializers.ListField(child=serializers.CharField())
    signals = SignalHeaderSerializer(many=True)
    ecg = serializers.ListField(
        child=serializers.IntegerField(), help_text="The signal behind each `channel`."
    )
    files = OriginalFileSerializer(many=True, source="shown_files")
    vf_found_s = serializers.IntegerField(
        source="vf_seconds",
        allow_null=True,
        help_text="Seconds in the episodes of VF that were found. Without `fusion`, those in which "
        "most of the default panel says VF.",
    )
    patient_fields = serializers.SerializerMethodField(
        help_text="Null unless the collection shows them."
    )

    class Meta:
        model = Record
        fields = read_only_fields = (
            *("id", "name", "collection", "status", "progress", "error", "warnings", "format"),
            *("duration_s", "signals", "ecg", "vf_found_s", "simulated", "credit", "licence"),
            *("files", "patient_fields", "created_at", "is_misread"),
        )

    @extend_schema_field(
        serializers.DictField(child=serializers.CharField(allow_blank=True), allow_null=True)
    )
    def get_patient_fields(self, record: Record) -> dict[str, str] | None:
        return record.shown_patient_fields


class UploadedRecordSerializer(RecordSerializer):
    duplicate = serializers.BooleanField(help_text="The collection already had this record.")

    class Meta(RecordSerializer.Meta):
        fields = (*RecordSerializer.Meta.fields, "duplicate")  # type: ignore[assignment]


class RunSerializer(serializers.ModelSerializer):
    progress = serializers.FloatField()
    error = serializers.CharField(source="shown_error", allow_blank=True)
    outdated = serializers.BooleanField(source="is_outdated", help_text="Made by older detectors.")
    detectors = serializers.DictField(
        child=serializers.DictField(), help_text="Version, parameters and rule, by id."
    )
    signals = serializers.ListField(child=serializers.IntegerField())
    signal_hashes = serializers.ListField(child=serializers.CharField())
    detector_errors = serializers.DictField(child=serializers.CharField())

    class Meta:
        model = Run
        fields = read_only_fields = (
            *("id", "record", "is_main", "status", "progress", "error", "detectors"),
            *("detector_errors", "signals", "signal_hashes", "created_at", "finished_at"),
            "outdated",
        )


class DetectorSeriesSerializer(serializers.Serializer):
    score = serializers.ListField(child=serializers.FloatField(allow_null=True))
    vf = serializers.ListField(
        child=serializers.BooleanField(allow_null=True), help_text="Null: no decision."
    )
    label = serializers.ListField(  # type: ignore[assignment]
        child=serializers.CharField(allow_null=True),
        required=False,
        help_text="From a detector that names the rhythm: VF, VT, ASYS, NOISE or OTHER.",
    )


class ResultsSerializer(serializers.Serializer):
    record = serializers.CharField()
    channel = serializers.CharField(allow_blank=True)
    fs = serializers.FloatField()
    duration_s = serializers.FloatField()
    range_mv = serializers.ListField(child=serializers.FloatField(), allow_null=True)
    warnings = serializers.ListField(child=serializers.CharField())
    time_s = serializers.ListField(child=serializers.IntegerField())
    reference = serializers.ListField(
        child=serializers.BooleanField(allow_null=True), allow_null=True
    )
    detectors = serializers.DictField(child=DetectorSeriesSerializer())


def _ratio() -> serializers.FloatField:
    return serializers.FloatField(allow_null=True)


class MetricsSerializer(serializers.Serializer):
    """Ratios are percentages, but for kappa. Null means not defined."""

    tp, fp, fn, tn, undecided = (serializers.IntegerField() for _ in range(5))
    counted_by = serializers.ChoiceField(["lead", "record"])
    has_scores = serializers.BooleanField()
    vf_no_signal = serializers.IntegerField(
        help_text="The seconds of `fn` that had no signal to decide on."
    )
    episodes_no_signal = serializers.IntegerField(help_text="The missed episodes that had none.")
    se, sp, ppv, accuracy, ber, kappa, auc = (_ratio() for _ in range(7))
    se_at_sp95, se_at_sp99, delay_s, false_alarms_per_hour = (_ratio() for _ in range(4))
    ec57 = serializers.DictField(child=_ratio())
    rhythms = serializers.DictField(child=serializers.DictField(child=_ratio()))
    independent = serializers.BooleanField(
        help_text="False if the model was trained on a scored record."
    )
    held_out = serializers.BooleanField(
        help_text="Training records were scored by models that left them out."
    )
    scored_by_unseen_models = serializers.ListField(
        child=serializers.CharField(), help_text="The ids of those records."
    )
    seen_in_training = serializers.ListField(
        child=serializers.CharField(), help_text="The ids of records that its model was trained on."
    )


def _before_review() -> serializers.DictField:
    return serializers.DictField(
        required=False,
        help_text="The same against the imported labels, if reviewed disagreements changed those.",
    )


class AgreementSerializer(serializers.Serializer):
    before_review = _before_review()
    reference = serializers.CharField(
        allow_null=True, help_text="The one used; null if there is none."
    )
    protocol = serializers.CharField()
    detectors = serializers.DictField(child=MetricsSerializer())
    errors = serializers.DictField(child=serializers.CharField())  # type: ignore[assignment]
    kappa = serializers.DictField(
        help_text="`ids`, and the matrix `kappa` between those detectors."
    )


class PooledMetricsSerializer(MetricsSerializer):
    intervals = serializers.DictField(help_text="95% intervals, from resampling patients.")
    records = serializers.IntegerField(help_text="Those that it has results for.")
    patients = serializers.IntegerField()
    not_covered = serializers.ListField(child=serializers.CharField(), help_text="Records' ids.")
    ec57_average = serializers.DictField(child=_ratio())
    threshold = serializers.FloatField()
    vf_above = serializers.BooleanField()
    mixed_thresholds = serializers.BooleanField()
    curve = serializers.DictField(
        child=serializers.ListField(child=serializers.FloatField()), allow_null=True
    )
    by_record = serializers.DictField(child=serializers.DictField(child=serializers.IntegerField()))


class EvaluationSerializer(serializers.Serializer):
    reference = serializers.CharField()
    protocol = serializers.CharField()
    records, patients, decisions, vf_decisions = (serializers.IntegerField() for _ in range(4))
    unit = serializers.CharField(help_text="`records` unless every record's patient is known.")
    before_review = _before_review()
    groups = serializers.DictField(required=False, help_text="By value, each as the whole.")
    detectors = serializers.DictField(child=PooledMetricsSerializer())
    record_names = serializers.DictField(child=serializers.CharField())
    left_out = serializers.DictField(child=serializers.IntegerField())
    reviewed_disagreements = serializers.IntegerField(
        required=False,
        help_text="Cases that detectors raised and whose verdicts are in the reference. "
        "Any make the figures flatter the detectors.",
    )


class AnnotationSerializer(serializers.ModelSerializer):
    owner = _username("owner")
    author = _username("author")
    in_force = serializers.BooleanField(help_text="Neither replaced nor retired.")
    answers = serializers.DictField(
        child=serializers.CharField(),
        help_text="By question. The rhythm only if it is a finer one.",
    )

    class Meta:
        model = Annotation
        fields = read_only_fields = (
            *("id", "record", "case", "layer", "owner", "label", "start_s", "end_s", "comment"),
            *("in_force", "retired", "author", "created_at", "reason", "replaces", "accepts"),
            *("informed", "answers"),
        )


class ListedEventSerializer(serializers.Serializer):
    time_s = serializers.FloatField()
    end_s = serializers.FloatField(allow_null=True)
    text = serializers.CharField(allow_blank=True)


class FinerRhythmSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=40)
    under = serializers.ChoiceField(
        [each for each in questions.Label.choices if each[0] != questions.Label.UNSURE],
        help_text="What it counts as in a reference.",
    )


class QuestionSerializer(serializers.Serializer):
    id = serializers.RegexField(r"^[\w-]+\Z", max_length=40, help_text="`rhythm` is built in.")
    text = serializers.CharField(max_length=200, required=False)
    choices = serializers.ListField(
        child=serializers.CharField(max_length=40), max_length=questions.MAX_CHOICES, required=False
    )
    finer = serializers.ListField(
        child=FinerRhythmSerializer(),
        max_length=questions.MAX_FINER_RHYTHMS,
        required=False,
        help_text="For the rhythm: more choices.",
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs["id"] == questions.RHYTHM:
            return {**questions.rhythm_only()[0], **attrs}
        if "text" not in attrs:
            raise serializers.ValidationError("A question needs a text.")
        return attrs


class CaseSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    worklist = serializers.IntegerField()
    record = serializers.IntegerField()
    record_name = serializers.CharField()
    collection = serializers.IntegerField()
    channel = serializers.IntegerField(help_text="The lead that shows it best.")
    start_s = serializers.FloatField()
    end_s = serializers.FloatField()
    kind = serializers.CharField(help_text="`hidden` while blind review hides why it was raised.")
    reason = serializers.CharField()
    event = ListedEventSerializer(allow_null=True)
    state = serializers.ChoiceField(["open", "agreed", "disputed", "settled"])
    my_verdict = serializers.IntegerField(
        allow_null=True, help_text="The id of your verdict, or of your annotation that covers it."
    )


class CaseDetailSerializer(CaseSerializer):
    questions = QuestionSerializer(many=True)
    may_judge = serializers.BooleanField()
    may_decide = serializers.BooleanField()
    annotations = AnnotationSerializer(
        many=True, help_text="Those in force on it that you may see."
    )
    revision = serializers.IntegerField(
        allow_null=True, help_text="If you may decide: what `settle` takes as `seen`."
    )


class CountSerializer(serializers.Serializer):
    count = serializers.IntegerField()
