"""What the commands return. Each is a thin face on an evaluation, a survey or a study."""
