"""How methods, measures and mechanisms get in, and how a method is kept from spoiling a study."""
