"""The neutral comparison study: from its runs to docs/findings.md."""
