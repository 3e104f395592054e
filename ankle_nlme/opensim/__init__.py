"""Write a person's axes into their OpenSim model."""
