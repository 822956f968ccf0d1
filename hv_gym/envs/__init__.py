"""The Gymnasium environments, single and vector, and their rendering."""
