"""What all results share: the results folder, figure style, maps and HTML.

Nothing here knows any kind of result. Each kind has a `views.py` in its own folder.
"""
