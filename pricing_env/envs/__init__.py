"""The model behind Gymnasium's interfaces."""
