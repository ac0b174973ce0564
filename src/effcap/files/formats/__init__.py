"""From bytes to tables of named columns."""
