"""Planning a study: its power, and the number of people that it needs."""
