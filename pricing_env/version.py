"""The release's number. The package's metadata and every stored result take it from here."""

__version__ = "0.4.0"
