"""The paths of the lasso family, ridge, SCAD and MCP, and the two stages of the garrote."""
