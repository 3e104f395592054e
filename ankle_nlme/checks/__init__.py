"""Checks of the data and of a fit, and the warnings and errors that they give.

`screening` finds bad frames before a fit. `population` and `ankles` gather the warnings after it.
"""
