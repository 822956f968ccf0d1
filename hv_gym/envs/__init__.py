"""The Gymnasium environments, single and vector, with their observations and rendering."""
