"""Finds each sensor's Doppler field and its sign from a recording."""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from cvm_eot_ros.errors import InputError, InputWarning, warn
from cvm_eot_ros.joint.models import summariser_for
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.recordings.opened import Recording
from cvm_eot_ros.settings.sensor import Sensor

_MOST_SCANS = 600  # At 10 Hz that is a minute of each sensor, in which something usually passes.
_FIRST_SCANS = 3  # A sensor whose first scans have no Doppler is taken to have none.


def with_doppler_keys(recording: Recording) -> dict[str, Sensor]:
    """Return the sensors with `doppler_field` and `doppler_sign` as the first scans show them."""
    sensors = dict(recording.network.sensors)
    summarisers = {name: summariser_for(recording.network, name) for name in sensors}
    undecided = dict.fromkeys(sensors, 0)
    # `init` is needed most when the sensors cannot be placed yet, so it goes on after an error.
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # `track` will give them.
        for scan in islice(recording.scans(), _MOST_SCANS * len(sensors)):
            if (name := scan.sensor) not in undecided:
                continue
            undecided[name] += bool(len(scan.points))
            if name in recording.doppler_fields:
                summarisers[name].summarise(restrict(scan, sensors[name])[0])
            lacking = undecided[name] >= _FIRST_SCANS and name not in recording.doppler_fields
            if lacking or summarisers[name].doppler_fit != "unknown":
                del undecided[name]
            if not undecided:
                break
    for name, field in recording.doppler_fields.items():
        fit = summarisers[name].doppler_fit
        sensors[name] = replace(sensors[name], doppler_field=field)
        if fit == "reversed":
            sensors[name] = replace(sensors[name], doppler_sign="approaching")
        elif fit != "right":
            why = "too little moves to show" if fit == "unknown" else "no motion bears out"
            warn(f"{name} has Doppler in `{field}`, but {why} its sign; check `doppler_sign`")
    return sensors
