"""State estimation for one object: its motion models, and their prediction and update."""
