"""The interacting multiple model (IMM) filter of one object's motion and size."""
