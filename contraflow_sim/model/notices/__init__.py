"""What a reader must be told beside the figures, as values. The kinds are listed by topic; `report` words them."""
