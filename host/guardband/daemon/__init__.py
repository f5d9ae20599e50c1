"""The threads of a running site. `runner` starts and stops them all."""
