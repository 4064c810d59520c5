"""How wrong a solution may be: against coarser ones, and at features that none of them sees."""
