"""The few lines that end a run: summary.json, for a reader."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

_MOST_PROBLEMS = 5
_METRICS = {
    "gwd": "mean GWD {:.2f} m",
    "position_error": "position error {:.2f} m",
    "iou": "box IoU {:.2f}",
    "found": "{:.1%} found",
    "false": "{:.1%} false",
    "id_switches": "{:.3g} id switches",
}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    nodes, times = summary["nodes"], summary["scan_times"]
    span = summary["end"] - summary["start"] if times else 0.0
    yield (
        f"{'Tracked' if summary['complete'] else 'Interrupted after'} {_count(times, 'scan time')} "
        f"({span:,.1f} s) in {summary['wall_seconds']:.1f} s, with {summary['filter']} on "
        f"{_count(len(nodes), 'node')}, in the frame {summary['frame']!r}."
    )
    fewest = min(nodes, key=lambda name: nodes[name]["reports"])
    reports = nodes[fewest]["reports"]
    reported = (
        "every node reported every scan" if reports >= times else f"{fewest} reported {reports}"
    )
    counts: Counter[str] = Counter(summary.get("input", {}))
    for node in nodes.values():
        counts.update(node["counts"])
    sent = counts["messages_sent"] / max(times * len(nodes), 1)
    yield (
        f"{_count(summary['tracks'], 'track')} from {_count(summary['points'], 'point')}; "
        + reported
        + (f"; {sent:.1f} messages per node and scan." if sent and len(nodes) > 1 else ".")
    )
    if metrics := summary["metrics"]:
        known = (text.format(metrics[n]) for n, text in _METRICS.items() if metrics[n] is not None)
        yield f"Against the truth: {', '.join(known)}."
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


def closing_summary(summary: dict[str, Any]) -> str:
    """Return the text for the content of a summary.json."""
    return "\n".join(_lines(summary))
