"""The HTTP service, its storage and its jobs. Only the `vkde` command is public."""
