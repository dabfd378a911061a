"""`gammapair.reweight`."""
