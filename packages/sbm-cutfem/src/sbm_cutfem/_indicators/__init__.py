"""The signs of error that one solution shows, and that its data give."""
