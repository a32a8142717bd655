"""Reads the messages of any bag: a folder or a bare file, split or not, compressed or not."""

import re
import shutil
import sqlite3
import struct
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import yaml
import zstandard

from cvm_eot_ros.errors import InputError, WarnOnce, warn
from cvm_eot_ros.recordings.bags.livox import read_custom_msg
from cvm_eot_ros.recordings.bags.mcap_file import McapFile
from cvm_eot_ros.recordings.bags.ros1_file import MAGIC, Ros1File
from cvm_eot_ros.recordings.bags.sqlite_file import SqliteFile
from cvm_eot_ros.recordings.bags.storage import (
    MAX_MESSAGE_BYTES,
    Storage,
    Topic,
    check_size,
    merged,
)
from cvm_eot_ros.recordings.message_types import ros1_types, ros2_types, type_name
from cvm_eot_ros.sensing.layouts import LIVOX

_MIN_OVERLAP = 10**9  # Nanoseconds. The parts of a split bag overlap by less than this.
_ZSTD = b"\x28\xb5\x2f\xfd"
_FORMATS: dict[bytes, Callable[[Path], Storage]] = {
    b"\x89MCAP": McapFile,
    b"SQLite format 3": SqliteFile,
    MAGIC: Ros1File,
}
_FILE_NAME = re.compile(r"[^.].*\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)

_Stored = tuple[int, str, bytes | memoryview, Path]  # A `Record`, and the file that it is from.


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def is_bag(path: Path) -> bool:
    """Tell whether a path is meant as a bag, by its name or its first bytes."""
    if path.is_dir() or path.name == "metadata.yaml" or _FILE_NAME.fullmatch(path.name):
        return True
    return path.is_file() and _head(path).startswith((_ZSTD, *_FORMATS))


def _natural_order(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def bag_files(folder: Path) -> list[Path]:
    """Return the files of the bag in a folder, in the order of their numbers."""
    names = {file.name for file in folder.iterdir() if _FILE_NAME.fullmatch(file.name)}
    names -= {f"{name}.zstd" for name in names}  # `ros2 bag play` leaves decompressed copies.
    return sorted((folder / name for name in names), key=_natural_order)


class Bag:
    """A `MessageSource` for a bag. It warns of damage once, and reads what is left."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.topics: dict[str, Topic] = {}
        self.unreadable: Counter[str] = Counter()
        self._warn = WarnOnce(warn)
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
        self._starts = dict.fromkeys(self._parts, 0)  # The time of each file's first message.
        for file in self._parts if len(self._parts) > 1 else ():  # A lone file needs no merging.
            self._starts[file] = next((stored[0] for stored in self._read(file, self.topics)), 0)

    def _list_folder(self) -> list[Path]:
        folders = [self.path]
        if not bag_files(self.path):  # The bags of several recorders may lie in subfolders.
            folders = sorted(filter(Path.is_dir, self.path.glob("[!.]*")), key=_natural_order)
        if files := [file for folder in folders for file in self._list_bag(folder)]:
            return files
        kinds = "detections.csv, .mcap, .db3 or .bag file, and no .pcd, .ply or .bin files"
        raise InputError(f"{self.path}: holds no {kinds}")

    def _list_bag(self, folder: Path) -> list[Path]:
        files = bag_files(folder)
        names = {file.name for file in files}
        # The files hold all that is needed, so the metadata only serves to notice a missing one.
        with suppress(OSError, yaml.YAMLError, LookupError, TypeError):
            metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
            for listed in metadata["rosbag2_bagfile_information"]["relative_file_paths"]:
                if names.isdisjoint({Path(listed).name, Path(listed).stem}):
                    self._warn(f"{folder}: metadata.yaml lists {listed}, which is missing")
        return files

    def _open(self, path: Path) -> Storage:
        if path.is_file() and _head(path).startswith(_ZSTD):
            path = self._decompress(path)
        for magic, storage in _FORMATS.items():
            if path.is_file() and _head(path).startswith(magic):
                return storage(path)
        raise InputError("it is not MCAP, sqlite3 or a ROS 1 bag of version 2.0")

    def _decompress(self, path: Path) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="cvm-eot-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        with (
            path.open("rb") as packed,
            (folder / path.stem).open("wb") as plain,
            suppress(zstandard.ZstdError),  # What came before is then read as a truncated file.
        ):
            zstandard.ZstdDecompressor().copy_stream(packed, plain)
        return folder / path.stem

    def _read(self, file: Path, topics: Collection[str]) -> Iterator[_Stored]:
        part = self._parts[file]
        names = {name for name in part.topics if absolute(name) in topics}
        try:
            for record in part.records(names) if names else ():
                yield *record, file
        except InputError as error:
            self._warn(f"{file}: {error}; using what comes before that")
        except Exception as error:  # The libraries raise anything at all on damaged bytes.
            self._warn(f"{file} is damaged ({error!r:.100}); using what comes before that")

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the recorder's time and the message, for topics of known types."""
        self.unreadable.clear()
        files = [(start, partial(self._read, file, topics)) for file, start in self._starts.items()]
        firsts: dict[Path, int] = {}
        previous = self.path
        for time, recorded, data, file in merged(files):
            resumed = file != previous and file in firsts
            if resumed and time - max(firsts[file], firsts[previous]) > _MIN_OVERLAP:
                self._warn(f"{self.path}: its files overlap in time, and are merged as one bag")
            firsts.setdefault(file, time)
            name, previous = absolute(recorded), file
            kind = self.topics[name].type
            try:
                message = _deserialise(kind, self._parts[file].topics[recorded].encoding, data)
            except InputError as error:
                self.unreadable[name] += 1
                self._warn(f"{name}: {error}; skipping such messages")
            except Exception:  # What rosbags raises on bad bytes differs between its releases.
                self.unreadable[name] += 1
                self._warn(f"{name}: skipping messages that are not a valid {kind}")
            else:
                yield name, time / 10**9, message


def absolute(topic: str) -> str:
    """Return a topic's name with one leading slash."""
    return "/" + topic.lstrip("/")


def _deserialise(kind: str, encoding: str, data: bytes | memoryview) -> Any:
    if encoding == "cdr" and data[:4] == _ZSTD:  # Plain CDR would begin with a zero.
        check_size(zstandard.frame_content_size(data))
        data = zstandard.ZstdDecompressor().stream_reader(data).read(MAX_MESSAGE_BYTES + 1)
    check_size(len(data))
    if kind in LIVOX:
        return read_custom_msg(data, encoding)
    if encoding == "ros1":
        return ros1_types().deserialize_ros1(data, kind)
    return ros2_types().deserialize_cdr(data, kind)
