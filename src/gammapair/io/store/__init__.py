"""Our own files and run folders."""
