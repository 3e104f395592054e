"""What users hold: `Fit` and `AnkleFits`, their tables, tests, intervals, text and saved form."""
