"""Files, programs, processes, and cutting work into blocks. Nothing here knows of the chip."""
