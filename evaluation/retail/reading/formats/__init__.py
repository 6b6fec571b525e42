"""The first step of reading: from a file's bytes, or a data frame, to cells under their headings."""
