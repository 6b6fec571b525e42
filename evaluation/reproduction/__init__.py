"""The figures and tables of Riseth, Dewynne and Farmer."""
