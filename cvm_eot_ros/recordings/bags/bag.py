"""A bag of any kind: a folder or a bare file, split or not, compressed or not."""

import re
import shutil
import sqlite3
import struct
import tempfile
import warnings
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import yaml
import zstandard

from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings.bags.livox import read_custom_msg
from cvm_eot_ros.recordings.bags.mcap_file import McapFile
from cvm_eot_ros.recordings.bags.merging import merged
from cvm_eot_ros.recordings.bags.ros1_file import MAGIC, Ros1File
from cvm_eot_ros.recordings.bags.sqlite_file import SqliteFile
from cvm_eot_ros.recordings.bags.storage import MAX_MESSAGE_BYTES, Storage, Topic, too_large
from cvm_eot_ros.recordings.message_types import ros1_types, ros2_types, type_name
from cvm_eot_ros.sensing.layouts import LIVOX

_SIDE_BY_SIDE = 10**9
"""Nanoseconds for which two files must overlap to be more than the parts of a split bag."""
_ZSTD = b"\x28\xb5\x2f\xfd"
_FORMATS: dict[bytes, Callable[[Path], Storage]] = {
    b"\x89MCAP": McapFile,
    b"SQLite format 3": SqliteFile,
    MAGIC: Ros1File,
}
_FILE_NAME = re.compile(r"[^.].*\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)

_Stored = tuple[Path, str, bytes | memoryview]
"""A message's file, its topic as that file spells it, and its bytes."""


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def is_bag(path: Path) -> bool:
    """Tell whether a path is meant as a bag, by its name or its first bytes."""
    if path.is_dir() or path.name == "metadata.yaml" or _FILE_NAME.fullmatch(path.name):
        return True
    return path.is_file() and _head(path).startswith((_ZSTD, *_FORMATS))


def _in_order(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def bag_files(folder: Path) -> list[Path]:
    """Return the files of the bag in a folder, in the order of their numbers."""
    names = {file.name for file in folder.iterdir() if _FILE_NAME.fullmatch(file.name)}
    names -= {f"{name}.zstd" for name in names}  # `ros2 bag play` leaves unpacked copies.
    return sorted((folder / name for name in names), key=_in_order)


class Bag:
    """The topics and messages of a bag. Damage is warned of once, and what is left is read."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.topics: dict[str, Topic] = {}
        """Those that have a message, by their absolute names."""
        self.unreadable: Counter[str] = Counter()
        """The messages of the latest pass that did not fit their type, by topic."""
        self._warned: set[str] = set()
        self.files = self._list_folder() if self.path.is_dir() else [self.path]
        self._parts: dict[Path, Storage] = {}
        for file in self.files:
            try:
                self._parts[file] = part = self._open(file)
            except (InputError, sqlite3.Error, struct.error) as error:
                if len(self.files) == 1:
                    raise InputError(f"{file}: not a readable bag: {error}") from None
                self._warn(f"{file}: skipped: {error}")
                continue
            if not part.whole:
                self._warn(f"{file} is truncated; using what it still holds")
            for name, topic in part.topics.items():
                if topic.count:
                    known = Topic(type_name(topic.type), topic.encoding)
                    self.topics.setdefault(absolute(name), known).count += topic.count
        self._starts = {file: self._start(file) for file in self._parts}

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(text, InputWarning, stacklevel=3)

    def _list_folder(self) -> list[Path]:
        folders = [self.path]
        if not bag_files(self.path):  # Each recorder of ROS 2 makes a folder of its own.
            folders = sorted(filter(Path.is_dir, self.path.glob("[!.]*")), key=_in_order)
        if files := [file for folder in folders for file in self._list_bag(folder)]:
            return files
        kinds = "detections.csv, .mcap, .db3 or .bag file, and no .pcd, .ply or .bin files"
        raise InputError(f"{self.path}: holds no {kinds}")

    def _list_bag(self, folder: Path) -> list[Path]:
        files = bag_files(folder)
        names = {file.name for file in files}
        # The files say all that is needed. The metadata can only add that one of them is gone.
        with suppress(OSError, yaml.YAMLError, LookupError, TypeError):
            metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
            for listed in metadata["rosbag2_bagfile_information"]["relative_file_paths"]:
                if names.isdisjoint({Path(listed).name, Path(listed).stem}):
                    self._warn(f"{folder}: metadata.yaml lists {listed}, which is missing")
        return files

    def _open(self, path: Path) -> Storage:
        if path.is_file() and _head(path).startswith(_ZSTD):
            path = self._unpack(path)
        for magic, storage in _FORMATS.items():
            if path.is_file() and _head(path).startswith(magic):
                return storage(path)
        raise InputError("it is not MCAP, sqlite3 or a ROS 1 bag of version 2.0")

    def _unpack(self, path: Path) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="cvm-eot-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        with (
            path.open("rb") as packed,
            (folder / path.stem).open("wb") as plain,
            suppress(zstandard.ZstdError),  # What came before is then read as a truncated file.
        ):
            zstandard.ZstdDecompressor().copy_stream(packed, plain)
        return folder / path.stem

    def _start(self, file: Path) -> int:
        """Return the time of a file's first message, which a lone file need not tell."""
        if len(self._parts) == 1:
            return 0
        return next((time for time, _ in self._read(file, self.topics)), 0)

    def _read(self, file: Path, topics: Collection[str]) -> Iterator[tuple[int, _Stored]]:
        part = self._parts[file]
        names = {name for name in part.topics if absolute(name) in topics}
        try:
            for name, time, data in part.records(names) if names else ():
                yield time, (file, name, data)
        except InputError as error:
            self._warn(f"{file}: {error}; using what comes before that")
        except Exception as error:  # The libraries raise anything at all on damaged bytes.
            self._warn(f"{file} is damaged ({error!r:.100}); using what comes before that")

    def _records(self, topics: Collection[str]) -> Iterator[tuple[int, _Stored]]:
        files = [(start, partial(self._read, file, topics)) for file, start in self._starts.items()]
        firsts: dict[Path, int] = {}
        previous = None
        for time, stored in merged(files):
            file = stored[0]
            resumed = previous is not None and previous != file and file in firsts
            if resumed and time - max(firsts[file], firsts[previous or file]) > _SIDE_BY_SIDE:
                self._warn(f"{self.path}: its files overlap in time, and are merged as one bag")
            firsts.setdefault(file, time)
            previous = file
            yield time, stored

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the recorder's time and the message, for topics of known types."""
        self.unreadable.clear()
        for time, (file, recorded, data) in self._records(topics):
            name, encoding = absolute(recorded), self._parts[file].topics[recorded].encoding
            kind = self.topics[name].type
            try:
                message = _deserialise(kind, encoding, data)
            except Exception as error:  # As above; which errors differs between rosbags' releases.
                self.unreadable[name] += 1
                if isinstance(error, InputError):
                    self._warn(f"{name}: {error}; skipping such messages")
                else:
                    self._warn(f"{name}: skipping messages that are not a valid {kind}")
            else:
                yield name, time / 10**9, message


def absolute(topic: str) -> str:
    """Return a topic's name with one leading slash."""
    return "/" + topic.lstrip("/")


def _deserialise(kind: str, encoding: str, data: bytes | memoryview) -> Any:
    if encoding == "cdr" and data[:4] == _ZSTD:  # CDR begins with a zero, so this is packed.
        if zstandard.frame_content_size(data) > MAX_MESSAGE_BYTES:
            raise too_large()
        data = zstandard.ZstdDecompressor().stream_reader(data).read(MAX_MESSAGE_BYTES + 1)
    if len(data) > MAX_MESSAGE_BYTES:
        raise too_large()
    if kind in LIVOX:
        return read_custom_msg(data, encoding)
    if encoding == "ros1":
        return ros1_types().deserialize_ros1(data, kind)
    return ros2_types().deserialize_cdr(data, kind)
