"""What users hold: `Fit` and `AnkleFits`, as tables, text and files. They only present."""
