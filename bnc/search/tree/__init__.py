"""The open nodes, the plug-ins' view of a node, and events."""
