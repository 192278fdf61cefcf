"""One agent: costs, update rules, triggers, wire format and sockets. Internal."""
