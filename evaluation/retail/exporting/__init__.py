"""Put decided prices into the shop's own product file, and make the file that takes them out again."""
