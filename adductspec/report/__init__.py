"""HTML pages: one for each sample, and an overview of the batch."""
