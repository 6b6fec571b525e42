"""The last step of reading: finding what in a table could mislead a fit. No check knows about files."""
