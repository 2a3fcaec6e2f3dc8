"""ROC curves with a legend."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from frontend.figures.parts import MUTED, RULE, SERIES_COLORS
from frontend.publication.page import new_page

_DASHES = ("-", "--", "-.", ":")
_SIDE_MM = 90


def draw_roc(detectors: Sequence[Mapping[str, Any]], caption: str, file_format: str) -> bytes:
    """`detectors` are as `frontend.evaluation.curves` gives them, with both classes present."""
    lines = textwrap.wrap(caption, 125)
    height_mm = max(_SIDE_MM + 16, 4 * len(detectors) + 10)
    with new_page(170, height_mm + 3.2 * len(lines) + 3) as page:
        axes = page.axes(14, 4, _SIDE_MM, _SIDE_MM)
        for each, color, dashes in zip(
            detectors, cycle(SERIES_COLORS), cycle(_DASHES), strict=False
        ):
            vf, other = each["tp"] + each["fn"], each["fp"] + each["tn"]
            x, y = (
                100 * np.array(each["curve"][key]) / n for key, n in (("fp", other), ("tp", vf))
            )
            label = f"{each['id']} (AUC {each['auc']:.1f}%)"
            axes.plot(x, y, color=color, linestyle=dashes, linewidth=1, label=label)
            as_run = 100 * each["fp"] / other, 100 * each["tp"] / vf
            axes.plot(*as_run, "o", color=color, markersize=4, markerfacecolor="none")
        axes.plot([], [], "o", color=MUTED, markerfacecolor="none", label="as run")
        axes.set(xlim=(-1, 101), ylim=(-1, 101))
        axes.set(xlabel="100 − specificity (%)", ylabel="Sensitivity (%)")
        axes.grid(color=RULE, linewidth=0.4)
        axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, handlelength=3)
        page.write(4, height_mm, "\n".join(lines), color=MUTED, size=6.5)
        return page.save(file_format)
