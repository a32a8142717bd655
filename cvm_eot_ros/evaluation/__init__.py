"""Judging a run: its metrics, its pictures, and the paper's study."""
