"""Decoding as the signal arrives, from Lab Streaming Layer or from a replayed file."""
