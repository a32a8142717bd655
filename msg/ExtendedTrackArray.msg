# The confirmed tracks that one node holds after fusing the data of one scan time.

# The scan time and the world frame.
std_msgs/Header header

# The name of the node's sensor, or "centre".
string node

ExtendedTrack[] tracks
