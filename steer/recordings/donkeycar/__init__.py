"""Reading a Donkeycar's tubs."""
