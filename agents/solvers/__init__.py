"""The numerical methods behind the controllers."""
