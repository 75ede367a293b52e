"""The measurements behind benchmark.py, radio.py, tours.py and zones.py."""
