"""Problem files, one format to a module. Private."""
