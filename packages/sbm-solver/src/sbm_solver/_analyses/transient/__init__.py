"""M u' + A u = load, for any physics: in a small space if that is linear, or else step by step."""
