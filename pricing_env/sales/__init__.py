"""From a retailer's files to a demand model."""
