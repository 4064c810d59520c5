"""What a heat solution reports beside its field, and what the estimate asks of it."""
