"""The queue of fits and the processes that run them."""
