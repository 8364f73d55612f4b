"""The teaching app. Only `page` and `server` need the `app` extra."""
