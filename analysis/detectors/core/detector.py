"""What a detector is, and how its scores become calls."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, RecordBlock
from analysis.detectors.core.parameters import DetectorError, Parameter, Value
from analysis.detectors.core.primitives import Flags, Floats
from analysis.detectors.learned.store import MODELS
from analysis.results import Call, Rule


class Scored(NamedTuple):
    """Scores, with the windows that a method's other conditions settle."""

    scores: NDArray[np.floating]
    ruled_out: Flags | np.bool_ = np.False_
    ruled_in: Flags | np.bool_ = np.False_  # wins over ruled_out
    vt: Flags | np.bool_ = np.False_  # called VT where the threshold alone would say VF
    rhythm: NDArray[np.int8] | None = None  # the Call of each window, should it not be VF


class DetectorOutput(NamedTuple):
    scores: Floats
    calls: NDArray[np.int8]


@dataclass(frozen=True, kw_only=True, eq=False)
class Detector:
    """A method that scores each window. With no parameter named "threshold" it is a measure.

    `compute` takes a Block and, by name, every parameter but the threshold. It gives a score for
    each window, or a Scored. A score that is not finite means no decision.

    With `reads_record` it takes a RecordBlock instead, and its results are the same on every lead.
    With `names_rhythm` it gives a Scored with `rhythm`. `explain`, if given, takes a block of one
    window, that window's Call and the parameters of `compute`, and gives the reason in a few words.
    """

    id: str
    name: str
    summary: str
    score_name: str
    compute: Callable[..., NDArray[np.floating] | Scored]
    settings: tuple[Parameter, ...] = ()
    vf_above: bool = True
    version: int = 1
    package: str = ""  # the name and version of a plug-in's
    has_scores: bool = True
    learned: bool = False
    reads_record: bool = False
    names_rhythm: bool = False
    explain: Callable[..., str] | None = None

    @property
    def is_measure(self) -> bool:
        return all(each.name != "threshold" for each in self.settings)

    @cached_property
    def sha256(self) -> str:
        """Of the file that defines its function and, if it is a learned one of ours, the models."""
        function = inspect.unwrap(getattr(self.compute, "func", self.compute))
        source = getattr(inspect.getmodule(function), "__file__", None)
        files = [Path(source)] if source else []
        if self.learned and not self.package:
            files += sorted(MODELS.glob("*.npz"))
        return hashlib.sha256(b"".join(each.read_bytes() for each in files)).hexdigest()

    def parameters(self) -> list[Parameter]:
        return list(self.settings)

    def check(self, params: Mapping[str, Any]) -> dict[str, Value]:
        """Complete, typed parameters. Values may come as text."""
        if not isinstance(params, Mapping):
            raise self._error("takes its parameters as names with values")
        known = {each.name: each for each in self.settings}
        checked = {each.name: each.default for each in self.settings}
        for name, given in params.items():
            if name not in known:
                raise self._error(f"has no parameter {name!r}")
            value = known[name].parse(given)
            if value is None:
                raise self._error(f"cannot take {name} = {given!r}")
            checked[name] = value
        return checked

    def rule(self, params: Mapping[str, Any]) -> Rule | None:
        return self._rule(self.check(params))

    def _rule(self, checked: Mapping[str, Any]) -> Rule | None:
        if "threshold" not in checked:
            return None
        threshold = float(checked["threshold"])
        return Rule(threshold, self.vf_above, self.names_rhythm, self.reads_record, self.has_scores)

    def scores(self, block: Block | RecordBlock) -> Floats:
        """Scores at the default parameters, for other detectors to use. NaN for no decision."""
        return self.run(block, self.check({})).scores

    def run(self, block: Block | RecordBlock, checked: Mapping[str, Any]) -> DetectorOutput:
        """Scores and calls for a block, computed once however many detectors ask."""
        options = _without_threshold(checked)
        key = self, tuple(options.items())
        if key not in block.memo:
            block.memo[key] = self._score(block, options)
        scored: Scored = block.memo[key]
        scores = np.asarray(scored.scores, np.float32)
        rule = self._rule(checked)
        if rule is None:
            return DetectorOutput(scores, np.full(block.count, Call.NONE, np.int8))
        beyond = rule.is_met(scores)
        calls = beyond.astype(np.int8)
        if scored.rhythm is not None:
            calls[~beyond] = scored.rhythm[~beyond]
        calls[beyond & scored.vt] = Call.VT
        calls[scored.ruled_out] = Call.RULED_OUT
        calls[scored.ruled_in] = Call.RULED_IN
        calls[np.isnan(scores)] = Call.NONE
        return DetectorOutput(scores, calls)

    def reason(self, block: Block | RecordBlock, checked: Mapping[str, Any]) -> str:
        """Why the one window of a block got its call. Empty if the detector does not say."""
        if self.explain is None:
            return ""
        call = Call(self.run(block, checked).calls[0])
        return self.explain(block, call, **_without_threshold(checked))

    def _score(self, block: Block | RecordBlock, options: dict[str, Any]) -> Scored:
        outcome = self.compute(block, **options)
        scored = outcome if isinstance(outcome, Scored) else Scored(outcome)
        scores = np.array(scored.scores, np.float32)
        if scores.shape != (block.count,):
            raise ValueError(f"gave scores of shape {scores.shape} for {block.count} windows")
        usable = block.usable() & np.isfinite(scores)
        if "window_s" in options:
            usable &= block.usable(options["window_s"])
        scores[~usable] = np.nan
        return scored._replace(scores=scores)

    def _error(self, problem: str) -> DetectorError:
        valid = "; ".join(f"{each.name} ({each.valid_values()})" for each in self.settings)
        return DetectorError(f"{self.id} {problem}. Valid parameters: {valid or 'none'}.")


def _without_threshold(checked: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in checked.items() if name != "threshold"}
