"""Models and designs on engineering plants, each answer judged against long or exact arithmetic."""
