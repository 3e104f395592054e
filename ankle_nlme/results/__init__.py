"""The results that users hold, `Fit` and `AnkleFits`, and their tables, text and files.

These modules only present what `fitting` and `analysis` compute.
"""
