"""A row for each case, with its event, every reviewer's answers, and the decision."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from vfweb.review.questions import RHYTHM
from vfweb.review.worklists.answers import AnsweredCase, Said

_OF_THE_CASE = ("case", "worklist", "record", "start_s", "end_s")
_OF_THE_EVENT = ("event_time_s", "event_end_s", "event_text")

Path = tuple[str, ...]


class AnswerTable:
    """`columns` are of the events and the metadata. A name that is taken gets `_2`."""

    def __init__(
        self,
        question_ids: Sequence[str],
        reviewers: Sequence[str],
        columns: Sequence[str],
        *,
        has_comments: bool = True,
    ) -> None:
        # Each column is a path into a case. These are the paths into a verdict or a decision.
        said: dict[str, Path] = {each: ("choices", each) for each in question_ids}
        more = ["start_s", "end_s"] * (RHYTHM in question_ids) + ["comment"] * has_comments
        parts = [*said.items(), *_fields(more)]
        wanted = _fields([*_OF_THE_CASE, *_OF_THE_EVENT])
        wanted += [(each, ("columns", each)) for each in columns]
        wanted += [*_fields(["state"]), *((f"result_{it}", ("result", it)) for it in question_ids)]
        for reviewer in reviewers:
            for name, path in parts + _fields(["informed"]):
                wanted.append((f"{reviewer}_{name}", ("verdicts", reviewer, *path)))
        for name, path in parts + _fields(["reason"] * has_comments + ["by"]):
            wanted.append((f"decision_{name}", ("decision", *path)))
        self._paths: dict[str, Path] = {}
        for name, path in wanted:
            free = name
            while free in self._paths:
                free += "_2"
            self._paths[free] = path

    @property
    def columns(self) -> list[str]:
        return list(self._paths)

    def rows(self, cases: Iterable[AnsweredCase]) -> Iterator[dict[str, Any]]:
        for case in cases:
            verdicts: dict[str, Said] = {each["by"]: each for each in case["verdicts"]}
            whole = {**case, "record": case["record_name"], "verdicts": verdicts}
            yield {name: _at(whole, path) for name, path in self._paths.items()}


def _fields(names: Iterable[str]) -> list[tuple[str, Path]]:
    return [(each, (each,)) for each in names]


def _at(tree: Any, path: Path) -> Any:
    for key in path:
        tree = tree.get(key) if tree else None
    return tree
