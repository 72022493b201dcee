"""The query routes, and the cache of estimates that they answer from."""
