"""The steps of the radar scatter model, which `models/volume.py` puts together."""
