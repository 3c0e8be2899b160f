"""What a user learns from its own samples, without a word from the precoder."""
