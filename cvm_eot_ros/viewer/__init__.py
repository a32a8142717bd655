"""The view in a browser: the database of a run, and the web page that plays it."""
