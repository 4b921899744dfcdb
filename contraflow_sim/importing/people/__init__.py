"""Who must leave, from where and when."""
