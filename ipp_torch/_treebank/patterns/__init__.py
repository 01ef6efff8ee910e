"""Tregex and tgrep patterns, and Tsurgeon scripts.

Callers give whole trees to a `Pattern` or a `Script`. Both match by the `relations` of `matcher`:
a search on the arrays of a `SearchIndex`, and a script on the linked nodes of an `EditableTree`.
"""
