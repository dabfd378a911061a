"""The weights that give recorded histories another visibility."""
