"""The result directory: checksummed files that survive a kill at any moment."""
