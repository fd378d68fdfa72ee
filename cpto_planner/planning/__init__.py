"""One planning cycle: tracks, configurations, manoeuvres, solve, check, select or fall back."""
