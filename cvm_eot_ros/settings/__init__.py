"""The network file: its keys, their defaults, and how it is read and checked."""
