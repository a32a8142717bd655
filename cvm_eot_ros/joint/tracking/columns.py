"""Reading `Records` from their rows as lists."""

from cvm_eot_ros.joint.records import Records


def column(kind: type[Records], field: str) -> int:
    """Return where a field begins in a row."""
    probe = kind.zeros(1)
    setattr(probe, field, 1)
    return int(probe.rows[0].argmax())
