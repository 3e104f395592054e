"""Draft a study.toml for a lab's files: fill in what the data show, and ask about the rest."""
