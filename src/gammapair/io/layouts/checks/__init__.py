"""Checks of a file against physics. The registry passes every layout through them."""
