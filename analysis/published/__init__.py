"""Our reproductions of published studies, set beside their authors' numbers."""
