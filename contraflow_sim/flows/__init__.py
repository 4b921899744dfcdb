"""Flow algorithms on a `Network`: static cuts, lower bounds, CCRP and time expansion."""
