"""Detectors from other packages, which name them in the entry point group `vfweb.detectors`."""

import inspect
import logging
import re
import sys
import zlib
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, windows
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import Parameter
from analysis.detectors.core.primitives import FS, Floats

GROUP = "vfweb.detectors"
_ID = re.compile(r"(?!own-)[a-z][a-z0-9_-]{0,39}")
_TYPES: dict[type, Literal["int", "float", "bool", "str"]]
_TYPES = {int: "int", float: "float", bool: "bool", str: "str"}
# The engine gives these a meaning of its own.
_RESERVED = "threshold", "window_s"
_log = logging.getLogger(__name__)


def from_function(function: Callable[..., Any], id_: str) -> Detector:
    """Make a detector of `function(samples, fs)`, which scores one window.

    It gets 8 s of one lead in mV at 250 Hz, unfiltered, with any gaps bridged. It returns a score,
    or None for no decision. One that is annotated `-> bool` returns its call, and has no ROC curve.
    Further arguments with a default are its parameters. VF is a score above its attribute
    `threshold`, 0.5 by default, or below that if its attribute `vf_above` is false.

    Examples
    --------
    >>> def spread(samples, fs, scale=2.0):
    ...     return scale * samples.std() / np.ptp(samples)
    >>> from_function(spread, "spread").check({})
    {'threshold': 0.5, 'scale': 2.0}
    """
    signature = inspect.signature(function)
    signature.bind("samples", "fs")
    has_scores = signature.return_annotation not in (bool, "bool")
    threshold = float(getattr(function, "threshold", 0.5))
    if not np.isfinite(threshold):
        raise ValueError(f"its threshold is {threshold}")
    further = [
        Parameter(each.name, _TYPES[type(each.default)], each.default, help=each.name)
        for each in list(signature.parameters.values())[2:]
        if type(each.default) in _TYPES and each.name not in _RESERVED
    ]

    def compute(block: Block, /, **parameters: Any) -> NDArray[np.float64]:
        scores, rows = np.full(block.count, np.nan), windows(block.resampled)
        with _contained():
            for at in np.flatnonzero(block.usable()):
                if not np.isnan(rows[at]).all():
                    scores[at] = _score(function(_bridged(rows[at]), FS, **parameters), has_scores)
        return scores

    compute.__wrapped__ = function  # type: ignore[attr-defined]
    return Detector(
        id=id_,
        name=id_,
        summary=(inspect.getdoc(function) or "A plug-in.").splitlines()[0],
        score_name="Score",
        compute=compute,
        settings=(Parameter("threshold", "float", threshold, help="Where VF begins"), *further),
        vf_above=bool(getattr(function, "vf_above", True)),
        has_scores=has_scores,
    )


@contextmanager
def _contained() -> Iterator[None]:
    """A plug-in may neither print among a command's results, nor end the program."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except SystemExit as error:
        # Celery stops a worker with a subclass.
        if type(error) is not SystemExit:
            raise
        raise RuntimeError(f"it called exit({error.code!r})") from None


def _bridged(window: Floats) -> NDArray[np.float64]:
    samples, missing = window.astype(np.float64), np.isnan(window)
    if missing.any():
        samples[missing] = np.interp(
            missing.nonzero()[0], (~missing).nonzero()[0], window[~missing]
        )
    return samples


def _score(result: Any, has_scores: bool) -> float:
    if has_scores and isinstance(result, bool | np.bool_):
        raise TypeError("it gave a call and no score; if that is meant, annotate it with -> bool")
    if np.size(result) != 1:
        raise TypeError(f"it must give one score for a window, and gave {np.size(result)}")
    return np.nan if result is None else float(np.ravel(result)[0])


def load_plugins(taken: Container[str]) -> tuple[dict[str, Detector], dict[str, str]]:
    """The installed plug-ins by id, and for each of the others why it could not be loaded."""
    detectors: dict[str, Detector] = {}
    failures = {}
    for entry in sorted(entry_points(group=GROUP), key=lambda each: (each.name, each.value)):
        id_ = entry.name.lower()
        try:
            if id_ in taken or id_ in detectors:
                raise ValueError("another detector has that name")
            detectors[id_] = _load(entry, id_)
        except Exception as error:
            failures[id_] = f"{type(error).__name__}: {error}"
            _log.warning("The plug-in %s could not be loaded. %s", id_, failures[id_])
    return detectors, failures


def _load(entry: EntryPoint, id_: str) -> Detector:
    if not _ID.fullmatch(id_):
        raise ValueError("a name is up to 40 letters, digits, - and _, and does not start own-")
    with _contained():
        loaded = entry.load()
    detector = loaded if isinstance(loaded, Detector) else from_function(loaded, id_)
    assert entry.dist
    # An editable package changes without a new version, and stored runs must still go out of date.
    package = f"{entry.dist.name} {entry.dist.version}"
    version = zlib.crc32(f"{package} {detector.sha256}".encode()) >> 1
    return replace(detector, id=id_, package=package, version=version)
