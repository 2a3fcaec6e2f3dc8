"""The types of the statistics, which are plain dictionaries so that they go straight into JSON.

Percentages run from 0 to 100, kappa from -1 to 1, and None means "not defined".
docs/statistics.md defines each key.
"""

from typing import Literal, NotRequired, TypedDict


class ConfusionCounts(TypedDict):
    """Seconds: true and false positives, and false and true negatives."""

    tp: int
    fp: int
    fn: int
    tn: int


class Ec57Statistics(TypedDict):
    """Episodes and their durations, as `epicmp -V` counts them."""

    found: int
    missed: int
    true_alarms: int
    false_alarms: int
    reference_s: float
    test_s: float
    overlap_s: float
    episode_se: float | None
    episode_ppv: float | None
    duration_se: float | None
    duration_ppv: float | None


class Ec57Average(TypedDict):
    """The means of the records' own figures, as WFDB's `sumstats` gives beside the gross ones."""

    episode_se: float | None
    episode_ppv: float | None
    duration_se: float | None
    duration_ppv: float | None


class RhythmAlarms(TypedDict):
    """The seconds of one reference rhythm, those that were called VF, and their percentage."""

    seconds: int
    alarms: int
    rate: float | None


class Independence(TypedDict, total=False):
    """Whether a detector was scored on its own training data. See `TrainingOverlap`."""

    independent: bool
    held_out: bool
    scored_by_unseen_models: list[str]
    seen_in_training: list[str]


class DetectorStatistics(ConfusionCounts, Independence):
    """One detector against a reference."""

    counted_by: Literal["lead", "record"]
    has_scores: bool
    undecided: int
    vf_no_signal: int
    episodes_no_signal: int
    se: float | None
    sp: float | None
    ppv: float | None
    accuracy: float | None
    ber: float | None
    kappa: float | None
    auc: float | None
    se_at_sp95: float | None
    se_at_sp99: float | None
    delay_s: float | None
    false_alarms_per_hour: float | None
    ec57: Ec57Statistics
    rhythms: dict[str, RhythmAlarms]


class RocCurve(TypedDict):
    """True and false positives at each threshold, in ascending order of threshold."""

    threshold: list[float]
    tp: list[int]
    fp: list[int]


class PooledStatistics(DetectorStatistics):
    """One detector over many records. `intervals` has the two ends of each 95% interval."""

    intervals: dict[str, list[float] | None]
    records: int
    patients: int
    not_covered: list[str]
    ec57_average: Ec57Average
    threshold: float
    vf_above: bool
    mixed_thresholds: bool
    curve: RocCurve | None
    by_record: dict[str, ConfusionCounts]
    parameters: NotRequired[dict[str, object]]


class Population(TypedDict):
    """`patients` takes a record of an unknown patient for one, and `unit` is then "records"."""

    records: int
    patients: int
    unit: Literal["patients", "records"]


class Summary(Population):
    """Every detector over many records, by detector id."""

    protocol: str
    decisions: int
    vf_decisions: int
    detectors: dict[str, PooledStatistics]


class Estimate(TypedDict):
    """A figure and the ends of its 95% interval."""

    value: float | None
    low: float | None
    high: float | None


class Stretch(TypedDict):
    """Seconds that one detector called rightly and another did not.

    `vf` is what the reference says of them, and `lead` counts the record's leads from 0.
    """

    record: str
    start_s: float
    end_s: float
    vf: bool
    lead: int


class Comparison(Population):
    """B against A on the same seconds. The last three dictionaries go by "se", "sp" and "auc"."""

    a: str
    b: str
    conclusion: str
    is_worse: bool
    not_covered: list[str]
    worse: list[Stretch]
    better: list[Stretch]
    of_a: dict[str, Estimate]
    of_b: dict[str, Estimate]
    difference: dict[str, Estimate]


class KappaMatrix(TypedDict):
    """`kappa[i][j]` is Cohen's kappa between the detectors `ids[i]` and `ids[j]`."""

    ids: list[str]
    kappa: list[list[float | None]]
