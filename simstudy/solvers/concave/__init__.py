"""Paths of the concave penalties SCAD and MCP."""
