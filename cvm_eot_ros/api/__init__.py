"""What only the public Python API needs. Users import it from `cvm_eot_ros` itself."""
