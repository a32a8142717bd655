"""A network's processes, its RViz configuration and its security policy. None of it needs ROS."""
