"""Distributed extended object tracking with the coupled velocity model."""

from pkgutil import extend_path

# In a checkout, the generated `msg` package lives in the installed copy.
__path__ = extend_path(__path__, __name__)
