"""From rows to events, with one module for each layout of columns."""
