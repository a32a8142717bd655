"""Which objects were real, and for how long each was there."""

import numpy as np

from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.smoothing.body import Body
from cvm_eot_ros.smoothing.life import Life, Setting

_LASTING = 2.0  # coasts for which the filter must have been sure of something that never moved
_MOSTLY, _NEARLY_ALWAYS = 0.5, 0.9  # shares of its looks at which the filter was sure of a track
_OFTEN = 1 / 3  # of the time for which it was seen: what stands must look like a class so long
_PART = 0.7  # of a class's least length and height: all that may ever be seen of a far member
_RIGID, _CLEAN = 0.5, 0.15  # of its width: how far from its path the looks at a body mostly lie


def is_real(life: Life, setting: Setting, span: tuple[float, float]) -> bool:
    """Tell whether a life, in a recording of this span, was an object's."""
    looks, body, joint, params = life.sample, life.body, setting.joint, setting.params
    if setting.given:
        return True
    if not looks.proved.any():
        return False
    sure = looks.proved[looks.proved.argmax() :].mean()
    classed = not params.declared or _fits_its_class(body, params)
    if life.moved and not body.surface:
        return True
    if life.moved:
        # Swaying branches and the edges of shadows move too, but not as one body does.
        misfit = life.misfit / body.size.min()
        return bool(misfit < _RIGID if classed else misfit < _CLEAN and sure >= _NEARLY_ALWAYS)
    durations = looks.durations(_LASTING * joint.coast)
    seconds = durations @ looks.proved
    if params.declared and not (joint.scenery or np.isnan(body.height)):
        # From close by, a post may pass for a person for a moment.
        recognised = durations @ (looks.proved & (looks.kind < len(params.declared)))
        if not classed or recognised < _OFTEN * seconds:
            return False
    return bool(sure >= _MOSTLY and seconds >= min(_LASTING * joint.coast, np.ptp(span) / 2))


def _fits_its_class(body: Body, params: Parameters) -> bool:
    if body.kind >= len(params.declared):
        return False
    prior = params.classes[body.kind]
    length, height = _PART * prior.length.least, _PART * prior.height.least
    return not (body.size.max() < length or body.height < height)


def presence(life: Life, setting: Setting, span: tuple[float, float]) -> tuple[float, float]:
    """Return the first and last time at which to give an object rows.

    The filter publishes a lost track for a while, in case it comes back. Here that is known, so
    only what stands, and is seen in its turn, outlasts its last sighting by more than a scan.
    """
    last, until = life.last + setting.period / 2, life.fragments[-1].until
    cut_short = until >= span[1] and until <= last + setting.period
    if cut_short or not life.tail.velocity[-1].any():
        last = max(last, until)
    return max(life.first - setting.period / 2, span[0]), min(last, span[1])
