"""The `forecast` command: a river's larvae and transformers, with prediction intervals."""
