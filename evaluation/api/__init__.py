"""The Python interface, which joins the engine to the report."""
