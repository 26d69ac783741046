"""The one way from pixels to a result. `stages.py` lists its stages."""
