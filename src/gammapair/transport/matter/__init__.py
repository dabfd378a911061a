"""Cross sections and other tables of the materials."""
