"""Files, programs and processes. Nothing here knows of the chip."""
