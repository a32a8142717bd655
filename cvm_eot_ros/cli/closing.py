"""The lines that `track` and `run` print at their end: summary.json, put into words."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

_MOST_PROBLEMS = 5  # Only this many are printed, and summary.json has them all.
_METRICS = {
    "gwd": "mean GWD {:.2f} m",
    "position_error": "position error {:.2f} m",
    "iou": "box IoU {:.2f}",
    "idf1": "IDF1 {:.2f}",
    "idf1_moving": "IDF1 of what moves {:.2f}",
    "found": "{:.1%} found",
    "false": "{:.1%} false",
    "id_switches": "{:.3g} id switches",
}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def gate_text(metrics: dict[str, Any]) -> str:
    """Describe the gate: how near a track had to be to count as finding an object."""
    ends = dict.fromkeys(f"{round(metrics[key], 2):g}" for key in ("least_distance", "distance"))
    return f"within {' to '.join(ends)} m"


def _tracks(summary: dict[str, Any]) -> str:
    tracks, moved = summary["tracks"], summary["tracks_that_moved"]
    text = f"{_count(tracks, 'track')} from {_count(summary['points'], 'point')}"
    if moved < tracks:
        text += f": {moved:,} moved and {tracks - moved:,} stood still"
    if tracks > 1:
        text += f", up to {summary['most_tracks_at_once']:,} at once"
    return text + "."


def closing_lines(summary: dict[str, Any]) -> Iterator[str]:
    """Yield the lines to print, given the content of summary.json."""
    nodes, times = summary["nodes"], summary["scan_times"]
    span = summary["end"] - summary["start"] if times else 0.0
    yield (
        f"{'Tracked' if summary['complete'] else 'Interrupted after'} {_count(times, 'scan time')} "
        f"({span:,.1f} s) in {summary['wall_seconds']:.1f} s, with {summary['filter']}, in the "
        f"frame {summary['frame']!r}."
    )
    yield _tracks(summary)
    counts: Counter[str] = Counter(summary["input"])
    for node in nodes.values():
        counts.update(node["counts"])
    fewest = min(nodes, key=lambda name: nodes[name]["reports"])
    reports = nodes[fewest]["reports"]
    reported = f"{fewest} reported {reports:,}"
    if reports >= times:
        reported = "every node reported every scan"
    elif summary["publish_rate"] and all(node["reports"] == reports for node in nodes.values()):
        reported = f"each reported {_count(reports, 'time')}, at {summary['publish_rate']:g} Hz"
    sent = counts["messages_sent"] / max(times * len(nodes), 1)
    traffic = f", with {sent:.1f} messages per node and scan" if sent and len(nodes) > 1 else ""
    yield f"{_count(len(nodes), 'node')}: {reported}{traffic}."
    if metrics := summary["metrics"]:
        known = (text.format(metrics[n]) for n, text in _METRICS.items() if metrics[n] is not None)
        yield f"Against the truth: {', '.join(known)} (matched {gate_text(metrics)})."
    if lost := [
        f"{kind.replace('_', ' ')}: {count:,}"
        for kind, count in sorted(counts.items())
        if count and kind.startswith(("dropped", "refused"))
    ]:
        yield f"Not used ({'; '.join(lost)})."
    problems = [f"{name}: {text}" for name, node in nodes.items() for text in node["problems"]]
    yield from problems[:_MOST_PROBLEMS]
    if len(problems) > _MOST_PROBLEMS:
        yield f"summary.json has {_count(len(problems) - _MOST_PROBLEMS, 'more problem')}."
