"""The bridge to highway-env. Its y axis points down the screen, so the bridge mirrors it."""
