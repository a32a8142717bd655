"""Simulated objects and the sensors that see them."""
