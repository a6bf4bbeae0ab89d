"""Area, timing and FPGA resources of the RTL. `make synth` runs it."""
