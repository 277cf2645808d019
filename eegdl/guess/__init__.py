"""What the user has not said about a folder. Guesses only fill keys that were left open."""
