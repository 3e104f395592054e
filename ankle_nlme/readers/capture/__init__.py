"""Convert motion-capture trials of markers or segments to a table of rotations."""
