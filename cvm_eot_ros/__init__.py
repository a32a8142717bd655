"""Distributed extended object tracking with the coupled velocity model.

The names in `__all__` are the public Python API, which needs no ROS. All else is internal.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING

# In a checkout, the generated `msg` package lives in the installed copy.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:  # `as` tells a type checker that the name is exported.
    from cvm_eot_ros.api.smoother import Smoother as Smoother
    from cvm_eot_ros.api.tracker import Tracker as Tracker
    from cvm_eot_ros.api.version import __version__ as __version__
    from cvm_eot_ros.calibration.calibrate import calibrate as calibrate
    from cvm_eot_ros.calibration.result import Calibration as Calibration
    from cvm_eot_ros.data import Report as Report
    from cvm_eot_ros.data import Scan as Scan
    from cvm_eot_ros.data import Track as Track
    from cvm_eot_ros.errors import InputError as InputError
    from cvm_eot_ros.errors import InputWarning as InputWarning
    from cvm_eot_ros.recordings.opened import Recording as Recording
    from cvm_eot_ros.recordings.recording import open_recording as open_recording
    from cvm_eot_ros.smoothing.trajectories import ObjectSummary as ObjectSummary
    from cvm_eot_ros.smoothing.trajectories import Trajectories as Trajectories
else:
    # Each name is loaded on first use: a ROS node imports this package too, and must start
    # without the libraries that read bags.
    _MODULES = {
        "Calibration": "calibration.result",
        "InputError": "errors",
        "InputWarning": "errors",
        "ObjectSummary": "smoothing.trajectories",
        "Recording": "recordings.opened",
        "Report": "data",
        "Scan": "data",
        "Smoother": "api.smoother",
        "Track": "data",
        "Tracker": "api.tracker",
        "Trajectories": "smoothing.trajectories",
        "__version__": "api.version",
        "calibrate": "calibration.calibrate",
        "open_recording": "recordings.recording",
    }
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
