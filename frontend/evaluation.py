"""A collection's statistics, arranged for its page."""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]


def rhythms(summary: Summary) -> list[tuple[str, int]]:
    """Each reference rhythm with its seconds, the longest first."""
    seconds: dict[str, int] = {}
    for figures in summary["detectors"].values():
        for label, counted in figures["rhythms"].items():
            seconds[label] = max(seconds.get(label, 0), counted["seconds"])
    return sorted(seconds.items(), key=lambda pair: -pair[1])


def aha_classes(table: Summary) -> list[dict[str, Any]]:
    """The rhythm classes, each with the most patients and windows that any detector has."""
    return [
        rhythm
        | {
            count: max(
                (each[rhythm["id"]][count] for each in table["detectors"].values()), default=0
            )
            for count in ("patients", "windows")
        }
        for rhythm in table["classes"]
    ]


def worst_records(summary: Summary, most: int) -> list[dict[str, Any]]:
    """For each record and detector, the share of seconds that were called wrongly."""
    rows = []
    counted = {key for figures in summary["detectors"].values() for key in figures["by_record"]}
    for key, name in summary["record_names"].items():
        if key not in counted:
            continue
        cells = [
            {"detector": detector} | _wrong(figures["by_record"].get(key))
            for detector, figures in summary["detectors"].items()
        ]
        shares = [cell["wrong"] for cell in cells if cell["wrong"] is not None]
        mean = sum(shares) / len(shares) if shares else 0
        rows.append({"id": key, "name": name, "cells": cells, "mean": mean})
    return sorted(rows, key=lambda row: -row["mean"])[:most]


def curves(summary: Summary) -> list[dict[str, Any]]:
    kept = ("curve", "threshold", "vf_above", "tp", "fp", "fn", "tn")
    return [
        {"id": name} | {key: figures[key] for key in kept}
        for name, figures in summary["detectors"].items()
    ]


def _wrong(counts: Mapping[str, int] | None) -> dict[str, Any]:
    if not counts or not (seconds := sum(counts.values())):
        return {"wrong": None}
    share = (counts["fp"] + counts["fn"]) / seconds
    return {"wrong": 100 * share, "heat": min(1, 2 * share), **counts}
