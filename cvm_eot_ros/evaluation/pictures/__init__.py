"""tracks.png and tracks.gif."""
