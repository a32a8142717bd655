"""The ROS 2 nodes and the plan of processes. No other package imports ROS."""
