"""What drives the station: threads and processes in real time, or one loop in virtual time."""
