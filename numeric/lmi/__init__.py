"""The paper's linear matrix inequalities, for design and for given gains."""
