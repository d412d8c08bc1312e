"""Each module here is a family of cases, and lists what they ask in `QUESTIONS`."""
