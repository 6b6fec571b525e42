"""The last step of reading: what in a table could mislead a fit. These checks know nothing of files."""
