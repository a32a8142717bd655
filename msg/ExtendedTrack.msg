# The estimate of one object in the plane, in the frame of the enclosing header.
# Metres, seconds and radians; angles are counter-clockwise from +x.

uint8 ELLIPSE=0
uint8 RECTANGLE=1

# The same on every node.
uint32 id

# The centre and the orientation. z, roll and pitch are zero.
geometry_msgs/Pose pose

# The velocity of the centre, along the axes of the header's frame.
geometry_msgs/Vector3 velocity

# Zero from the filters that do not estimate it.
float64 turn_rate

# Full sizes. The length lies along the orientation.
float64 length
float64 width

# The course minus the orientation. It means little near zero speed: see its variance.
float64 sideslip
float64 sideslip_variance

# Row-major, 7 x 7, of (x, y, vx, vy, yaw, length, width).
float64[49] covariance

# ELLIPSE or RECTANGLE.
uint8 shape

# False for an object that has stood still since it was first seen.
bool moved
