"""From a radar's clusters to updated tracks. This runs on every node. Start at `update.py`."""
