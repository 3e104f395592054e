"""Complete fits, which screen the frames, fit the model and diagnose the result."""
