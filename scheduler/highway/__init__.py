"""Where to charge on a long drive, after the active scheduling of del Razo (2016)."""
