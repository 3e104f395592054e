"""Settings in, one frozen record of estimates out."""
