"""What a user does with its samples."""
