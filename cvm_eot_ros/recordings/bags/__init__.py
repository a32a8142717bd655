"""Reading bags of every storage format as one stream of messages."""
