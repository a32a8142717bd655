"""The pictures of a run, tracks.png and tracks.gif, which Matplotlib draws."""
