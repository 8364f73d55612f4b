"""`flow`: habitat against discharge, and the habitat that lasts."""
