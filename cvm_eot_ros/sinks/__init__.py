"""The sinks that need no ROS. `sink.py` defines what a sink is; `ros/sinks.py` has the others."""
