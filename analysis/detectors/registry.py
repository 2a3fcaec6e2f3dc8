"""Every detector and measure, in the order in which they are shown."""

from collections import UserDict
from collections.abc import Iterable, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any

from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import DetectorError, Value
from analysis.detectors.plugins import load_plugins

Selection = Iterable[str] | Mapping[str, Mapping[str, Any]] | None

# One line a detector: its module in this package, and its name there.
_DETECTORS = (
    "moraes:MORAES_LEAK",
    "moraes:MORAES_CM",
    "moraes:MORAES",
    "td:TD",
    "etd:ETD",
    "tci:TCI",
    "acf:ACF95",
    "acf:ACF99",
    "vf_filter:VF_FILTER",
    "spec:SPEC",
    "cplx:CPLX",
    "ste:STE",
    "mea:MEA",
    "sca:SCA",
    "wvl1:WVL1",
    "wvl2:WVL2",
    "li:LI",
    "tomp:TOMP",
    "hilb:HILB",
    "tcsc:TCSC",
    "mav:MAV",
    "fm:FM",
    "hurst:HURST",
    "sampen:SAMPEN",
    "vf_waveform:DOMINANT_FREQUENCY",
    "vf_waveform:AMPLITUDE",
    "vf_waveform:AMSA",
    "svm:SVM",
    "cnn:CNN",
    "fusion:FUSION",
)


def _load(place: str) -> Detector:
    module, name = place.split(":")
    return getattr(import_module(f"analysis.detectors.{module}"), name)


class Registry(UserDict[str, Detector]):
    """Our detectors and then the plug-ins, by id. `failures` says why others did not load."""

    def __init__(self) -> None:
        self._built_in = {each.id: each for each in map(_load, _DETECTORS)}
        self.failures: dict[str, str] = {}

    # Not at import, since a plug-in may itself be importing this package.
    @cached_property
    def data(self) -> dict[str, Detector]:  # type: ignore[override]
        plugins, self.failures = load_plugins(self._built_in)
        return self._built_in | plugins


REGISTRY = Registry()


def resolve(selection: Selection = None) -> dict[str, dict[str, Value]]:
    """Checked, complete parameters of the selected detectors, in the registry's order."""
    if selection is None:
        selection = list(REGISTRY)
    elif isinstance(selection, str):
        selection = [selection]
    valid = f"Valid detectors: {', '.join(REGISTRY)}."
    if not isinstance(selection, Iterable):
        raise DetectorError(f"Detectors are chosen by their ids, not by {selection!r}. {valid}")
    chosen: dict[str, Any] = {}
    for name in selection:
        if not isinstance(name, str) or name not in REGISTRY:
            if failure := REGISTRY.failures.get(str(name)):
                raise DetectorError(f"The plug-in {name} could not be loaded. {failure}")
            raise DetectorError(f"There is no detector {name!r}. {valid}")
        params = selection[name] if isinstance(selection, Mapping) else None
        chosen[name] = {} if params is None else params
    if not chosen:
        raise DetectorError(f"No detector was chosen. {valid}")
    return {name: each.check(chosen[name]) for name, each in REGISTRY.items() if name in chosen}
