"""The joint filter's inner loops, in C. NumPy's cost per call rules them out of its speed targets.

Each kernel has one Python wrapper, in `estimation`, `summaries` or `pairs`, which documents it.
"""
