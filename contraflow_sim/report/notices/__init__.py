"""The one place where notices become sentences. Each topic of `model.notices` has its file here."""
