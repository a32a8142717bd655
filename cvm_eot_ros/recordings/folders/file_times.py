"""Finds the time of each file in a folder, from its name or from a list of times beside it."""

import re
from collections.abc import Sequence
from datetime import datetime, timezone
from pathlib import Path

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.sensing.timing.units import PER_SECOND, USUAL_PERIOD

_LISTS = ("timestamps.txt", "times.txt")  # KITTI's raw drives and its odometry have these.
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)[-_ T](\d\d)[-_:]?(\d\d)[-_:]?(\d\d)(?:[-_.,]?(\d+))?"
)
_SPLIT_STAMP = re.compile(r"(?<!\d)(\d{10})[-_](\d{1,9})$")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_EPOCH = 1e9  # From 2001 to 2286, the seconds since 1970 lie between this and ten times this.
_LONGEST_PERIOD = 10.0  # Seconds. Numbers that would be further apart are in a finer unit.
_MAX_INDEX_STEP = 1000  # Whole numbers that are closer together count scans rather than time.


def _date(text: str) -> float | None:
    if not (match := _DATE.search(text)):
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        whole = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError:
        return None
    return whole.timestamp() + float(f"0.{match[7] or 0}")


def _numbers(files: Sequence[Path]) -> list[str]:
    """Return the number in each name. Of several, take the one with the most distinct values."""
    found = [_NUMBER.findall(file.stem) for file in files]
    if nameless := next((file for file, some in zip(files, found, strict=True) if not some), None):
        raise InputError(f"{nameless}: its name has no time or number to put it in order by")
    columns = zip(*(reversed(some) for some in found), strict=False)
    return list(max(columns, key=lambda column: (len(set(column)), len(column[0]))))


def _listed(path: Path, numbers: Sequence[int]) -> list[float]:
    lines = [line for line in path.read_text("utf-8", "replace").splitlines() if line.strip()]
    try:
        times = [_date(line) or float(line) for line in lines]
    except ValueError as error:
        raise InputError(f"{path}: expected a time on each line, but {error}") from None
    if len(times) == len(numbers):
        rank = {number: index for index, number in enumerate(sorted(numbers))}
        return [times[rank[number]] for number in numbers]
    if max(numbers) >= len(times):
        raise InputError(f"{path}: has {len(times)} times, and none for file {max(numbers)}")
    return [times[number] for number in numbers]


def times_of(files: Sequence[Path], period: float | None) -> list[float]:
    """Return the seconds of each file in one folder. `period` is for files that are numbered."""
    dates = [date for file in files if (date := _date(file.stem)) is not None]
    if len(set(dates)) == len(files):
        return dates
    stamps = [match for file in files if (match := _SPLIT_STAMP.search(file.stem))]
    if len(stamps) == len(files) and (digits := max(len(match[2]) for match in stamps)) > 1:
        joined = [int(match[1]) + int(match[2]) / 10**digits for match in stamps]
        if len({match[1] for match in stamps}) > 1 or digits == 9:
            return joined
    if len(files) == 1 and not _NUMBER.search(files[0].stem):
        return [0.0]
    texts = _numbers(files)
    values = [float(text) if "." in text else int(text) for text in texts]
    for per_second in PER_SECOND.values():
        if all(_EPOCH <= value / per_second < 10 * _EPOCH for value in values):
            return [value / per_second for value in values]
    if any("." in text for text in texts):
        return [float(value) for value in values]
    return _by_number(files[0].parent, [int(text) for text in texts], period)


def _by_number(folder: Path, numbers: list[int], period: float | None) -> list[float]:
    lists = (place / name for place in (folder, folder.resolve().parent) for name in _LISTS)
    if path := next((path for path in lists if path.is_file()), None):
        return _listed(path, numbers)
    step = (max(numbers) - min(numbers)) / max(len(numbers) - 1, 1)
    if step > _MAX_INDEX_STEP:  # They count microseconds or nanoseconds since a sensor's boot.
        unit = 1e-6 if step * 1e-6 <= _LONGEST_PERIOD else 1e-9
        return [number * unit for number in numbers]
    if not period:
        warn(
            f"{folder}: the files' names tell no time, so each number is taken for "
            f"{USUAL_PERIOD:g} s. Otherwise set the sensor's `scan_period`, or add a times.txt"
        )
    return [round(number * (period or USUAL_PERIOD), 9) for number in numbers]
