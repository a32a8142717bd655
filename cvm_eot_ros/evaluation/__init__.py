"""Judging a run: its metrics, its pictures, the diagnosis of a poor one, and the paper's study."""
