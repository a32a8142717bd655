"""Agents, the messages between them, and the in-process network that drives them."""
