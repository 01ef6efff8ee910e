"""What every layer leans on: errors, files, threads and processes."""
