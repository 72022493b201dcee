"""Checks that install from the package registries. Run them with `-m release`."""
