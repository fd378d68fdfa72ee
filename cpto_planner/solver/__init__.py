"""The consensus ADMM. It knows nothing of lanes or tracks."""
