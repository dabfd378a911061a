"""From events to numbers. It opens no file."""
