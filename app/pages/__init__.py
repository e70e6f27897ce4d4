"""What people read in a browser: the report, the paper, the demo and the explorer."""
