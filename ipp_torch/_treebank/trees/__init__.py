"""Trees in memory: whole ones, their bare view, and the conventions for writing them down."""
