"""Files: one module for each format, study files, and the report."""
