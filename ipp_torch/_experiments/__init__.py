"""Experiments described by config files."""
