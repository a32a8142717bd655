"""Where a sensor is at a given time.

`source.py` defines the `PoseSource` protocol, and `fixed.py`, `tf.py`, `topic.py` and `table.py`
implement it. To add a source, write one such file, add it to `choose_pose_source` in `choice.py`,
and give it a case in the contract test, `test/sensing/test_pose_sources.py`. A key that selects it
belongs in `settings/sensor.py`.
"""
