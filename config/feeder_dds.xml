<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS's settings for the process that feeds simulated or recorded scans to the nodes.

A 3-D lidar's cloud overflows the default 512 kB of shared memory, so some of its fragments are
lost. A reader asks for them at the writer's next heartbeat, which by default comes after 3 s and
would hold up every scan time. Heartbeats are sent only while something is unacknowledged. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_writer profile_name="feeder" is_default_profile="true">
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>5000000</nanosec></heartbeatPeriod>
    </times>
  </data_writer>
</profiles>
