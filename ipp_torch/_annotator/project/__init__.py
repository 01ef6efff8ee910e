"""An annotation project: its file, and the treebank files that go in and come out.

All of the annotator's SQL is in this package, and `schema.sql` describes the tables.
"""
