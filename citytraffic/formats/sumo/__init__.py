"""Networks, routes and signal programs in the files of the SUMO simulator."""
