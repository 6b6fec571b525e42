"""What analysts get from their own files: the fit, and prices."""
