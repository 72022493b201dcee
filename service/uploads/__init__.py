"""Sample sets from files."""
