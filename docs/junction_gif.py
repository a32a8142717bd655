"""Remake docs/junction.gif: `--animate` on the junction network, but close to the crossing.

python docs/junction_gif.py
"""

from pathlib import Path

import numpy as np

from cvm_eot_ros import Tracker
from cvm_eot_ros.evaluation.pictures.animation import write_animation
from cvm_eot_ros.evaluation.pictures.sampler import RunSampler
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate

START, END = 5.0, 29.0
"""The seconds shown: more would take the file over 2 MB."""

network = load_network("junction")
tracker, sketch = Tracker(network), RunSampler(network)
for frame in simulate(network, 0, None):
    reports = list(tracker.run(frame.scans))
    if START <= frame.time < END:
        for scan in frame.scans:
            sketch.add_scan(scan)
        for report in reports:
            sketch.add_report(report)
story = sketch.sampled_run()
story.view = np.array([[-42.0, -29.0], [42.0, 21.0]])
path = Path(__file__).with_name("junction.gif")
write_animation(story, path)
print(f"Wrote {path.name}, {path.stat().st_size / 1e6:.2f} MB")
