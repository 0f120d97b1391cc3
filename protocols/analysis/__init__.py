"""What a session shows: baselines, validation, advice, checks and calibration."""
