"""What a plugin is: its declaration, its options and its place in the registry."""
