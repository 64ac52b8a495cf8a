"""What `profile`, `explore` and `fit` share: the operating point, the loss and the report."""
