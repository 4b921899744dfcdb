"""The tables, each with the same cells on the page and in the terminal."""
