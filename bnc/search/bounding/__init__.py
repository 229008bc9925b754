"""What bounds a node beside its LP: fixing, conflicts, the exact LP and plug-ins."""
