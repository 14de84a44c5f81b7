"""What a batch is written as for other programs."""
