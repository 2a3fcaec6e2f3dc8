"""The files of trained models: plain arrays and JSON, so that loading them runs no code."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]

MODELS = Path(__file__).with_name("models")
FOLDS = 5


def save(folder: Path, name: str, arrays: Arrays) -> None:
    np.savez_compressed(folder / f"{name}.npz", allow_pickle=False, **arrays)


def load(folder: Path, name: str) -> Arrays:
    with np.load(folder / f"{name}.npz", allow_pickle=False) as file:
        return dict(file)


@cache
def shipped(name: str) -> Arrays:
    return load(MODELS, name)
