"""Local refinement: cells of many sizes and proportions as one space, with hanging nodes."""
