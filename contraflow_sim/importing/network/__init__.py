"""The roads as every reader gives them, and what is mended or assumed of them."""
