"""The station: joins positions, control and safety into one state machine, and takes orders."""
