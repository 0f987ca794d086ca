"""Everything that users save, in and out."""
