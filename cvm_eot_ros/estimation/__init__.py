"""The filters' mathematics: pure functions on arrays with leading batch axes."""
