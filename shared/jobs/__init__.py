"""Jobs, whichever game they are in: their records, states, contents and timing. No I/O."""
