"""The rates of a larva's life, in plain NumPy: `thesis.py` and `field.py`, on a common `base.py`."""
