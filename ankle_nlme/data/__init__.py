"""The `Study` class, the checks on its data, and the conventions for coordinate frames."""
