"""The frames of a file's positions and azimuths."""
