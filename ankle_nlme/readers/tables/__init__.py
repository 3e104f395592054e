"""Tables and arrays of rotations."""
