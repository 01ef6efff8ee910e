"""The Triton back end: a chart of log values, filled width by width with threads along cells."""
