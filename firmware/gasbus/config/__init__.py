"""The settings: their defaults, what they may be (`schema`) and how they are kept (`store`)."""
