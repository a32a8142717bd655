"""Metrics, the paper's study, and pictures."""
