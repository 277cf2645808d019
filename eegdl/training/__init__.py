"""The DataModule, the Trainer, and fitting one fold."""
