"""A node's subscriptions to scans and poses. Start at `sources.py`."""
