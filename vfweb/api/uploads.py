"""Uploaded files go straight to a scratch folder, and are hashed on the way."""

import hashlib
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any

from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser

from analysis.records import MAX_UPLOAD_BYTES
from vfweb.api.downloads import safe_name
from vfweb.core.exceptions import DISK_FULL, DiskFull, Refused, TooLarge, is_disk_full
from vfweb.core.storage import scratch_folder


class Upload(UploadedFile):
    """A closed file, so that a batch of thousands holds no descriptors."""

    def __init__(self, name: str, path: Path, sha256: str) -> None:
        super().__init__(None, name, size=path.stat().st_size)
        self.path, self.sha256 = path, sha256

    def named(self) -> Path:
        """The file, under a name by which messages can call it."""
        folder = self.path.with_name(f"named-{self.path.name}")
        folder.mkdir()
        return self.path.rename(folder / safe_name(self.name or "file"))

    def close(self) -> None:
        """It never was open."""


class ScratchUploadHandler(FileUploadHandler):
    chunk_size = 1 << 20

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._count = 0
        self._open: IO[bytes] | None = None

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        super().new_file(*args, **kwargs)
        self._count += 1
        self._path, self._digest = self._folder / str(self._count), hashlib.sha256()
        self._open = self._path.open("wb")

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        assert self._open
        self._open.write(raw_data)
        self._digest.update(raw_data)

    def file_complete(self, file_size: int) -> Upload:
        self.close()
        return Upload(self.file_name or "", self._path, self._digest.hexdigest())

    def close(self) -> None:
        if self._open:
            self._open.close()


class UploadParser(MultiPartParser):
    def parse(self, stream: Any, media_type: Any = None, parser_context: Any = None) -> Any:
        request, exit_stack = parser_context["request"], parser_context["view"].exit_stack
        size = int(request.META.get("CONTENT_LENGTH") or 0)
        if size > MAX_UPLOAD_BYTES:
            raise TooLarge(f"An upload can be up to {MAX_UPLOAD_BYTES >> 30} GiB.")
        folder = exit_stack.enter_context(scratch_folder())
        if size > shutil.disk_usage(folder).free:
            raise DiskFull(DISK_FULL)
        handler = ScratchUploadHandler(folder)
        exit_stack.callback(handler.close)
        request.upload_handlers[:] = [handler]
        return super().parse(stream, media_type, parser_context)


class UploadSerializer(serializers.Serializer):
    files = serializers.ListField(
        child=serializers.FileField(allow_empty_file=True), required=False
    )
    paths = serializers.ListField(
        child=serializers.CharField(trim_whitespace=False),
        required=False,
        help_text="For each file its path, if they come from several folders.",
    )


def gather_in_folder(params: Mapping[str, Any]) -> tuple[Path | None, dict[str, str]]:
    """A folder with the uploads under their own names, and the hash of each by name."""
    files: Sequence[Upload] = params.get("files", ())
    names = params.get("paths") or [each.name for each in files]
    if len(names) != len(files):
        raise Refused(f"There are {len(files)} files but {len(names)} paths.")
    if not files:
        return None, {}
    folder = files[0].path.with_name("upload")
    hashes: dict[str, str] = {}
    for upload, name in zip(files, names, strict=True):
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or not path.parts:
            raise Refused(f"{name}: a path must stay inside the upload.")
        if hashes.setdefault(str(path), upload.sha256) != upload.sha256:
            raise Refused(f"{name}: two different files have this name. Send a zip, or `paths`.")
        try:
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            upload.path.replace(folder / path)
        except (OSError, ValueError, RecursionError) as error:
            if is_disk_full(error):
                raise
            raise Refused(f"{name}: this cannot be used as a file name.") from None
    return folder, hashes
