"""`node --feed`. `feed` moves the lines in and out, and `readings` parses those that come in."""
