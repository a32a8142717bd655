"""Reading and writing point clouds, transforms, bags and CSV files."""
