"""The main job: screen the frames, fit the model and diagnose the fit."""
