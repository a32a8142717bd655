"""The ROS 2 nodes, and the code that starts them. No other package imports ROS."""
