"""Tables as users save them, and files written whole or not at all."""
