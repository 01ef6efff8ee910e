"""The `ipp-torch` command."""
