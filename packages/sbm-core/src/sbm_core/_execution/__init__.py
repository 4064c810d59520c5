"""Where and how work runs: compiled scalar loops, threads, and the check for memory."""
