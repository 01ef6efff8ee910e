"""Neural models whose scores enter the chart."""
