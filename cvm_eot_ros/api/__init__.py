"""The classes of the public Python API. Users import them from `cvm_eot_ros` itself."""
