"""The agent of `joint`: it floods summaries, replays late ones, and reconciles its tracks."""
