"""What a fit warns of. `population` and `ankles` screen the data, fit, and gather the warnings."""
