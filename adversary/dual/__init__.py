"""The dual solver: Type Coverage problems, guarantees and tight ratios."""
