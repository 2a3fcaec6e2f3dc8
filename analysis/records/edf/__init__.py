"""EDF, EDF+, BDF and BDF+ records."""
