"""The browser app. Only `page`, `controls`, `widgets` and `server` need the `app` extra."""
