"""The inner loops of the joint filter and of decoding, in C and C++.

NumPy's cost per call is too high for them. `bindings/` makes them the Python module `_kernels`.
"""
