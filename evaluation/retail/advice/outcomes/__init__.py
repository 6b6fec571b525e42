"""What each plan leads to: its price now, its expected figures and their ranges."""
