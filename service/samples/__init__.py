"""Sample sets: the stored points that fits start from."""
