"""The Socket.IO drive server and the wire format it shares with the simulator."""
