"""Finding a record's files. A name from a header is only ever compared with a folder's listing,
so it can neither leave the folder nor be opened as a URL."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from analysis.records.model import RecordError
from analysis.records.text import fold_case, join_names, printable

HEADER_ENDINGS = (".hea", ".hea.txt")  # Browsers and Notepad add the .txt.
_COPY_MARK = re.compile(r"( ?\(\d+\)| - copy( \(\d+\))?| copy( \d+)?)(?=\.[^.]+$)")


class Folder:
    """The ordinary files in one folder, by name in any case or Unicode form.

    With a `gunzipper`, a file that is there only under gzip is unpacked when it is asked for.
    """

    def __init__(self, path: Path, gunzipper: Callable[[Path], Path] | None = None) -> None:
        self.path = path
        self._gunzipper = gunzipper
        self._gunzipped: dict[Path, Path | RecordError] = {}
        self._copies: dict[str, list[Path]] = defaultdict(list)
        self.files: list[Path] = []
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        self._subfolders: dict[str, Path] = {}
        try:
            with os.scandir(path) as entries:
                for entry in sorted(entries, key=lambda each: each.name):
                    child, name = path / entry.name, fold_case(entry.name)
                    if entry.is_dir(follow_symlinks=False):
                        self._subfolders[name] = child
                    elif os.path.isfile(entry):  # noqa: PTH113 (never raises, unlike Path's)
                        self.files.append(child)
                        self._by_name[name].append(child)
                        if (plain := _COPY_MARK.sub("", name)) != name:
                            self._copies[plain].append(child)
        except OSError as error:
            raise unreadable(path, error) from error

    def find(self, name: str) -> Path | None:
        matches = self._by_name.get(fold_case(name), [])
        if len(matches) > 1:
            exact = [each for each in matches if each.name == name]
            if not exact:
                names = join_names([display_name(each) for each in matches])
                raise RecordError(f"{printable(name)}: could be any of {names}; keep only one")
            return exact[0]
        if not matches and self._gunzipper and fold_case(name) + ".gz" in self._by_name:
            return self.gunzipped(self._by_name[fold_case(name) + ".gz"][0])
        return matches[0] if matches else None

    def gunzipped(self, packed: Path) -> Path:
        """One of the folder's gzip files, unpacked. Raises RecordError."""
        if packed not in self._gunzipped and self._gunzipper:
            try:
                self._gunzipped[packed] = self._gunzipper(packed)
            except RecordError as error:
                self._gunzipped[packed] = error
        result = self._gunzipped.get(packed, packed)
        if isinstance(result, RecordError):
            raise result
        return result

    def was_unpacked(self, packed: Path) -> bool:
        """Whether some record has asked for what this gzip file holds."""
        return packed in self._gunzipped

    def find_below(self, name: str) -> Path | None:
        """A file named with folders, if they are really there, or else beside the header."""
        *parents, last = re.split(r"[/\\]", name)
        folder = self
        for parent in parents:
            if fold_case(parent) not in folder._subfolders:
                return self.find(last)
            folder = Folder(folder._subfolders[fold_case(parent)], self._gunzipper)
        return folder.find(last) or self.find(last)

    def find_header(self, stem: str) -> Path | None:
        return next(filter(None, (self.find(stem + ending) for ending in HEADER_ENDINGS)), None)

    def find_copy(self, name: str) -> Path | None:
        """The only file like "rec (1).dat" for "rec.dat", if it has no header of its own."""
        copies = [
            each
            for each in self._copies.get(fold_case(name), ())
            if not self.find_header(each.stem)
        ]
        return copies[0] if len(copies) == 1 else None


def check_link(companion: Path, header: Path) -> Path:
    """Refuse a symbolic link that leads away from where the header is kept."""
    if companion.is_symlink():
        homes = header.parent.resolve(), header.resolve().parent
        if not any(companion.resolve().is_relative_to(home) for home in homes):
            raise RecordError(
                f"{display_name(companion)}: is a link to a file outside the record's folder; "
                "copy the file there instead"
            )
    return companion


def base_name(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


def is_header(path: Path) -> bool:
    return fold_case(path.name).endswith(HEADER_ENDINGS)


def stem(path: Path) -> str:
    return path.name[: -len(".hea.txt")] if fold_case(path.name).endswith(".hea.txt") else path.stem


def display_name(path: Path) -> str:
    """A file's name for a message: never its folder, which may be the server's."""
    return printable(path.name) or "the folder"


def unreadable(path: Path, error: OSError) -> RecordError:
    return RecordError(f"{display_name(path)}: cannot be read ({error.strerror or 'input error'})")


@contextmanager
def open_for_reading(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from error


def size_of(path: Path) -> int:
    with open_for_reading(path) as file:
        return file.seek(0, os.SEEK_END)


def read_whole(path: Path, limit: int, kind: str) -> bytes:
    if size_of(path) > limit:
        raise RecordError(
            f"{display_name(path)}: too large for {kind}; the limit is {limit >> 20} MB"
        )
    with open_for_reading(path) as file:
        return file.read()


def read_at(path: Path, offset: int, count: int) -> bytes:
    """Up to `count` bytes: fewer at the file's end."""
    with open_for_reading(path) as file:
        file.seek(offset)
        return file.read(count)
