"""The fitting algorithms, which turn a study and its settings into a record of estimates."""
