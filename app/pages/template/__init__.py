"""The HTML page that the report, the paper and the demo all fill."""
