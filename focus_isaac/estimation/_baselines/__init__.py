"""Other people's estimators, behind the same interface and the same FK as ours."""
