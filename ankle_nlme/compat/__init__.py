"""Code that serves only the files which earlier releases saved."""
