"""What a chart is told before it is filled: its rows, its cells, and which gates are shut."""
