"""What several commands share: flags, output and progress."""
