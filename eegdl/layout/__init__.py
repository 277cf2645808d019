"""What the user has said about a folder: pattern, manifest, BIDS and the study file."""
