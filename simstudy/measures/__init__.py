"""The measures by which fits are judged."""
