"""The agent of `joint`: relay, replay and repair."""
