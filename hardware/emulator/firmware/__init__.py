"""The main processor's side of CRTP, written from the wire formats and sharing no code with the station."""
