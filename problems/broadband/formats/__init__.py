"""The files that hold networks and radio tables."""
