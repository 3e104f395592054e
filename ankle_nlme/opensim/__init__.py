"""A person's axes in their OpenSim model."""
